format_version: 2
algo:
  name: push_pull
  atc: true
graph:
  name: fig1
  undirected: false
dataset:
  name: paper
  partition: null
  concentration: 0.5
  keep_classes: []
  test_fraction: null
  standardize: false
  unit_rows: false
  intercept: false
problem:
  name: auto
  beta: 1.0
  reduction: sum
  nonconvex: 0.0
  l1: 0.0
  lower: null
  upper: null
network:
  name: lossy
  loss: 0.1
  burst: 2
  awake: 0.7
  rounds: 1
  max_delay: 2
  uptime: 0.8
estimator:
  name: full
alpha: 0.1
schedule: constant
iterations: 20
epochs: null
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
metrics: []
record_every: 1
objective_gap: false
plot: false
checkpoint_seconds: 10
