# AB with full gradients and with each estimator, by epochs, on label-skewed shares.
algo: ab
estimator: [full, minibatch, saga, svrg]
estimator.batch_size: 4
graph: random
dataset: breast_cancer
dataset.partition: dirichlet
dataset.test_fraction: 0.2
problem.reduction: mean
problem.beta: 0.02
epochs: 60
metrics: [test_accuracy]
