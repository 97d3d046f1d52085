# @package _global_
# Five methods by epochs, on pullovers against shirts from Fashion-MNIST (Xiao, Rasul, Vollgraf).
# The files are sought in $FASHION_MNIST, or else where Debian's dataset-fashion-mnist puts them.
defaults:
  - override /graph: exponential
  - override /dataset: file

graph:
  n: 16
dataset:
  path: ${oc.env:FASHION_MNIST,/usr/share/datasets/fashion-mnist}/train-images-idx3-ubyte.gz
  test_path: ${oc.env:FASHION_MNIST,/usr/share/datasets/fashion-mnist}/t10k-images-idx3-ubyte.gz
  keep_classes: [2, 6]
  unit_rows: true
problem:
  reduction: mean
  beta: 8.333e-5  # one over the number of rows
epochs: 100
metrics: [test_accuracy]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algo: push_saga,s_addopt,sgp,addopt,gradient_push
