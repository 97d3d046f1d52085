name: geometric
n: 10  # the number of agents
radius: null  # mean range in the unit square; null takes sqrt(log(n) / n)
undirected: false  # true adds the reverse of every edge
seed: null  # of a random graph; null follows seed
