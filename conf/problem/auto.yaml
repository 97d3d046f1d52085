# Follows the labels: logistic for two classes, softmax for more, else least_squares.
name: auto
beta: 1.0
reduction: sum  # or mean: each agent averages its losses, and has the whole ridge term
