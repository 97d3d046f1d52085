format_version: 1
algo:
  name: MultiMix
  target: /study/my_method.py:MultiMix
  rounds: 3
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
  name: lossy
  loss: 0.1
alpha: 0.2
schedule: constant
iterations: 20
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
objective_gap: false
plot: false
checkpoint_seconds: 10
