name: softmax
beta: 1.0
reduction: sum  # or mean: each agent averages its losses, and has the whole ridge term
