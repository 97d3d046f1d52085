name: logistic
beta: 1.0
