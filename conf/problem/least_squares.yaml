name: least_squares
beta: 1.0
