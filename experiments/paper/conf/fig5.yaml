kind: steps
iterations: 200
largest_step: 1.2
points: 120
