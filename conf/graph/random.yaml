name: random
n: 10  # the number of agents
edges: null  # in all; null takes 4 per agent, and at most half of all possible
undirected: false  # true adds the reverse of every edge
seed: null  # of a random graph; null follows seed
