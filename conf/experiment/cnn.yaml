# A small CNN on Fashion-MNIST (Xiao, Rasul, Vollgraf), where each agent holds few of the classes.
# It needs the torch extra. The files are sought as in fashion_mnist.yaml.
graph: exponential
graph.n: 16
dataset: file
dataset.path: ${oc.env:FASHION_MNIST,/usr/share/datasets/fashion-mnist}/train-images-idx3-ubyte.gz
dataset.test_path: ${oc.env:FASHION_MNIST,/usr/share/datasets/fashion-mnist}/t10k-images-idx3-ubyte.gz
dataset.scale: 255
dataset.partition: shards
dataset.shards: 2
problem: torch
problem.module: addopt.problems.cnn:Cnn
problem.reduction: mean
problem.beta: 0
schedule: constant
algo.atc: true
algo.batch_size: 16
epochs: 6
record_every: 100
metrics: [test_accuracy]
curves:  # alpha=auto would find step sizes like these, in as much time again
  SGP: {algo: sgp, alpha: 0.22}
  SGP, momentum: {algo: sgp, alpha: 0.13, algo.momentum: 0.9}
  SGP, quasi-global: {algo: sgp, alpha: 0.11, algo.momentum: 0.9, algo.quasi_global: true}
  Push-Pull: {algo: push_pull, alpha: 0.22, estimator: minibatch, estimator.batch_size: 16}
figures:
  cnn: {x: epoch, y: [test_accuracy, batch_loss]}
