name: ring
n: 10
undirected: false  # true adds the reverse of every edge
