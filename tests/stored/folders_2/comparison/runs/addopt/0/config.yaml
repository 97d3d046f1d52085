format_version: 2
algo:
  name: addopt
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
  name: ideal
  awake: 1.0
  rounds: 1
estimator:
  name: full
alpha: 0.1
schedule: constant
iterations: 10
epochs: null
tolerance: 1.0e-12
start: zeros
engine: local
metrics:
- seconds
record_every: 1
objective_gap: false
plot: false
checkpoint_seconds: 10
seed: 0
