# What compression saves on the digits: in bits, and in time on a slow and a fast link.
algo: push_pull
graph: exponential
graph.n: 16
dataset: digits
problem.reduction: mean
problem.beta: 0.1
tolerance: 1.0e-8
iterations: 3000
clock.gradient: 1.0e-5
clock.latency: 1.0e-3
clock.bandwidth: [1.0e6, 1.0e9]
curves:
  Whole floats: {}
  4 bits: {network.compress: quantize, network.bits: 4}
  Top tenth: {network.compress: top, network.keep: 0.1, network.gamma: 0.3}
figures:
  bits: {x: bits_sent, y: residual}
  time: {x: simulated_seconds, y: residual, panels: clock.bandwidth}
