# Any of NetworkX's generators.
name: networkx
n: 10  # the number of agents
generator: null  # a function of NetworkX, such as barabasi_albert_graph
args: null  # its other arguments, as in graph.args.m=2
largest_component: false  # keep only the largest strongly connected component
undirected: false  # true adds the reverse of every edge
seed: null  # of a random graph; null follows seed
