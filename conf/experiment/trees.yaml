# Push-Pull with minibatches and step decay, on a pair of trees, a ring and a grid.
algo: push_pull
graph.n: 25
dataset: digits
dataset.partition: sorted
dataset.test_fraction: 0.2
dataset.seed: 0
problem.reduction: mean
problem.beta: 0.01
estimator: minibatch
estimator.batch_size: 4
schedule: step
decay.every: 300
decay.factor: 0.4
iterations: 1200
record_every: 10
measure_at: 0  # the root
seed: range(3)
metrics: [objective_gap, test_accuracy]
curves:
  Pair of trees: {graph: tree}
  Grid: {graph: grid}
  Ring: {graph: ring, graph.undirected: true}
figures:
  trees: {x: iteration, y: [objective_gap, test_accuracy], average: mean}
