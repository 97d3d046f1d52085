# As near to a square as n allows.
name: grid
n: 10  # the number of agents
wrap: false  # true joins the opposite sides, which makes a torus
undirected: false  # true adds the reverse of every edge
seed: null  # of a random graph; null follows seed
