format_version: 5
algo:
  name: push_saga
  batch_size: 1
  atc: false
graph:
  name: fig1
  undirected: false
  seed: null
dataset:
  name: paper
  partition: null
  concentration: 0.5
  shards: 2
  keep_classes: []
  test_fraction: null
  scale: 1.0
  standardize: false
  unit_rows: false
  intercept: false
  seed: null
problem:
  name: auto
  beta: 1.0
  reduction: sum
  nonconvex: 0.1
  l1: 0.0
  lower: null
  upper: null
network:
  name: lossy
  loss: 0.1
  burst: null
  awake: 1.0
  rounds: 1
  compress: null
  keep: 0.1
  bits: 8
  gamma: 1.0
  float_bits: 64
estimator:
  name: full
alpha: 0.1
schedule: constant
warmup: 0
iterations: 20
epochs: null
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
metrics: []
record_every: 1
measure_at: null
monitor: null
label: null
plot: false
checkpoint_seconds: 10
decay:
  factor: 0.1
  every: null
  at: []
  power: 1.0
  offset: 0.0
clock:
  gradient: 0.0
  latency: 0.0
  bandwidth: null
  straggler: 1.0
  jitter: 0.0
  asynchronous: false
  limit: null
tuning:
  seed: null
  metric: null
