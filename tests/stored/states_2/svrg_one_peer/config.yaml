format_version: 2
algo:
  name: push_diging
  atc: false
graph:
  name: one_peer
  'n': 8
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
  name: svrg
  batch_size: 3
alpha: 0.05
schedule: constant
iterations: 20
epochs: null
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
metrics:
- objective
record_every: 5
objective_gap: false
plot: false
checkpoint_seconds: 10
