format_version: 1
algo:
  name: s_addopt
  batch_size: 3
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
  name: switching
  uptime: 0.8
alpha: 0.01
schedule: constant
iterations: 20
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
objective_gap: false
plot: false
checkpoint_seconds: 10
