format_version: 2
algo:
  name: frost
  atc: false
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
  name: mlp
  hidden: 2
  activation: tanh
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
  name: minibatch
  batch_size: 1
alpha: 0.002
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
