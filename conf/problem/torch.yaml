# A PyTorch module as people train it. Its loss follows the labels, as with auto.
name: torch
module: null  # a torch.nn.Module as FILE.py:Class, made as Class(features, outputs)
dtype: float32  # float32 or float64
train: true  # false switches dropout off, and keeps BatchNorm's statistics fixed
beta: 1.0  # the weight of the ridge term
reduction: sum  # or mean: each agent averages its losses, and has the whole ridge term
nonconvex: 0.0  # the weight of sum z^2 / (1 + z^2)
l1: 0.0  # this and the bounds need algo=sonata or algo=pg_extrapush
lower: null  # a bound on z, or one for each unknown
upper: null  # likewise
