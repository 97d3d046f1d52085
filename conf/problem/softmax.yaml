name: softmax
beta: 1.0
