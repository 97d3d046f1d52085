# Follows the labels: logistic for two classes, softmax for more, else least_squares.
name: auto
beta: 1.0  # the weight of the ridge term
reduction: sum  # or mean: each agent averages its losses, and has the whole ridge term
nonconvex: 0.0  # the weight of sum z^2 / (1 + z^2)
l1: 0.0  # this and the bounds need algo=sonata or algo=pg_extrapush
lower: null  # a bound on z, or one for each unknown
upper: null  # likewise
