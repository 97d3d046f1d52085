# A stand-in: the paper does not list its graphs' edges.
name: g_c
undirected: false  # true adds the reverse of every edge
seed: null  # of a random graph; null follows seed
