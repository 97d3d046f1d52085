# A pair of trees: R leads away from agent 0, and A back to it.
name: tree
n: 10  # the number of agents
branches: 2  # the children of each node
undirected: false  # true adds the reverse of every edge
seed: null  # of a random graph; null follows seed
