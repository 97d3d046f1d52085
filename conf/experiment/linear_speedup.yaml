# FROST with minibatches. Its agents step along the sum of their gradients, so alpha = 0.02 / n
# is one step size for every n. The error that the noise leaves then falls as 1 / n.
algo: frost
graph: exponential
dataset: digits
dataset.keep_classes: [3, 8]
dataset.seed: 0
problem.reduction: mean
problem.beta: 0.1
estimator: minibatch
iterations: 4000
record_every: 20
seed: range(10)
metrics: [objective_gap]
curves:
  $n = 2$: {graph.n: 2, alpha: 0.01}
  $n = 4$: {graph.n: 4, alpha: 0.005}
  $n = 8$: {graph.n: 8, alpha: 0.0025}
  $n = 16$: {graph.n: 16, alpha: 0.00125}
figures:
  speedup: {x: iteration, y: objective_gap, average: mean}
