# Two of twelve agents attack. Three built-in methods, and a trimmed mean.
graph: complete
graph.n: 12
dataset: digits
dataset.test_fraction: 0.2
dataset.seed: 0
problem.reduction: mean
problem.beta: 0.01
network: [ideal, examples/byzantine.py:SignFlipping, examples/byzantine.py:LittleIsEnough]
network.faulty: [0, 1]
network.strength: 2
network.z: 1.5
iterations: 300
record_every: 10
metrics: [worst_test_accuracy]
curves:
  DGD: {algo: dgd}
  Gradient-Push: {algo: gradient_push}
  Push-Pull: {algo: push_pull}
  Trimmed mean: {algo: examples/byzantine.py:TrimmedMean}
figures:
  attack: {x: iteration, y: [residual, worst_test_accuracy], panels: network}
