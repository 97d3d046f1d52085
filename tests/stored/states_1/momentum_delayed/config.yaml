format_version: 1
algo:
  name: abm
  momentum: 0.247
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
  name: delayed
  max_delay: 2
  fixed: false
alpha: 0.6088663165564652
schedule: constant
iterations: 20
tolerance: 1.0e-12
seed: 0
start: random
engine: local
objective_gap: false
plot: false
checkpoint_seconds: 10
