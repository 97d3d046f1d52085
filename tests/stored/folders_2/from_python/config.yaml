format_version: 2
algo:
  name: ab
graph:
  name: python
  'n': 4
  edges: 4
  fingerprint: 7d085e55
dataset:
  name: none
  fingerprint: ffd21386
problem:
  name: Distances
  target: __main__:Distances
  beta: 0.0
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
start: zeros
seed: 0
engine: local
alpha: 0.05
schedule: constant
iterations: 20
epochs: null
tolerance: 1.0e-12
metrics: []
record_every: 1
