name: complete
n: 10  # the number of agents
undirected: false  # true adds the reverse of every edge
seed: null  # of a random graph; null follows seed
