format_version: 1
algo:
  name: push_saga
  batch_size: 1
graph:
  name: fig1
  undirected: false
dataset:
  name: paper
  partition: null
  concentration: 0.5
  standardize: false
  intercept: false
problem:
  name: auto
  beta: 1.0
network:
  name: ideal
alpha: 0.1
schedule: constant
iterations: 20
tolerance: 1.0e-12
seed: 0
start: zeros
engine: mpi
objective_gap: false
plot: false
checkpoint_seconds: 10
