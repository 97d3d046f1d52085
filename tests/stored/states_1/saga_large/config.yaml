format_version: 1
algo:
  name: push_saga
  batch_size: 3
graph:
  name: ring
  'n': 3
  undirected: false
dataset:
  name: synthetic
  samples: 300
  features: 60
  classes: 3
  density: 1.0
  partition: dirichlet
  concentration: 0.5
  standardize: false
  intercept: false
problem:
  name: auto
  beta: 1.0
network:
  name: ideal
alpha: 0.02
schedule: constant
iterations: 20
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
objective_gap: false
plot: false
checkpoint_seconds: 10
