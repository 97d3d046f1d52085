# Test accuracy on the digits as the agents' shares grow more alike, with and without tracking.
graph: ring
graph.n: 16
graph.undirected: true
dataset: digits
dataset.partition: dirichlet
dataset.concentration: [0.03, 0.1, 1, 10]
dataset.test_fraction: 0.2
problem.reduction: mean
problem.beta: 0.001
algo.batch_size: 8
epochs: 10
seed: range(5)
metrics: [agent_test_accuracy, worst_test_accuracy]
curves:
  SGP: {algo: sgp}
  S-ADDOPT: {algo: s_addopt}
  Push-SAGA: {algo: push_saga}
figures:
  accuracy: {x: dataset.concentration, y: [agent_test_accuracy, worst_test_accuracy], average: mean}
