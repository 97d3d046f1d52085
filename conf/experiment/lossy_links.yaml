# Two methods, each at its own step size, as more and more packets are lost.
algo: [addopt, push_pull]
network: lossy
network.loss: [0, 0.1, 0.3]
iterations: auto
