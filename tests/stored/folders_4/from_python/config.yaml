format_version: 4
algo:
  name: Slower
  target: with_objects:Slower
  momentum: 0.178
  atc: false
graph:
  name: python
  n: 4
  edges: 4
dataset:
  name: python
  rows: 40
  features: 3
problem:
  name: logistic
  beta: 1.0
  reduction: sum
  nonconvex: 0.0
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
start: array cf966f10
seed: 0
engine: local
alpha: array b2784656
schedule: constant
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
warmup: 0
measure_at: null
monitor: null
label: null
iterations: 20
epochs: null
tolerance: 1.0e-12
metrics:
- largest
record_every: 1
tuning:
  seed: null
