format_version: 1
algo:
  name: push_saga
  batch_size: 2
graph:
  name: fig1
  undirected: false
dataset:
  name: paper
  partition: dirichlet
  concentration: 0.5
  standardize: false
  intercept: false
problem:
  name: auto
  beta: 1.0
network:
  name: lossy
  loss: 0.2
alpha: 0.05
schedule: constant
iterations: 20
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
objective_gap: true
plot: false
checkpoint_seconds: 10
