# Follows the labels: logistic for two classes, softmax for more, else least_squares.
name: auto
beta: 1.0
