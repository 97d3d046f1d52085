# Five methods by epochs, on pullovers against shirts from Fashion-MNIST (Xiao, Rasul, Vollgraf).
# The files are sought in $FASHION_MNIST, or else where Debian's dataset-fashion-mnist puts them.
algo: [push_saga, s_addopt, sgp, addopt, gradient_push]
graph: exponential
graph.n: 16
dataset: file
dataset.path: ${oc.env:FASHION_MNIST,/usr/share/datasets/fashion-mnist}/train-images-idx3-ubyte.gz
dataset.test_path: ${oc.env:FASHION_MNIST,/usr/share/datasets/fashion-mnist}/t10k-images-idx3-ubyte.gz
dataset.keep_classes: [2, 6]
dataset.unit_rows: true
problem.reduction: mean
problem.beta: 8.333e-5  # one over the number of rows
epochs: 100
metrics: [test_accuracy]
