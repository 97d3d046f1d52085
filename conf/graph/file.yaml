name: file
path: null  # the graph's file
format: auto  # auto, edges, adjlist or matrix; for text that could be read in several ways
columns: []  # of the sender, the receiver and perhaps the weight, by name or position
header: null  # true or false, where the first line could be an edge or not
keep_zeros: null  # whether a link with a 0 beside it is an edge, where that is unclear
axis: null  # first or last: the axis that counts the graphs in a 3-D array
index: null  # the graph to take, from 0, of a 3-D array or a cell array
transpose: false  # 'u v' and entry (u, v) mean that u sends to v; true reverses that
largest_component: false  # keep only the largest strongly connected component
use_weights: false  # mix with the file's weights
variable: null  # the matrix to take from a .mat or .npz file that has several
undirected: false  # true adds the reverse of every edge
push_weights: null  # a file of A's weights, in the orientation of path
pull_weights: null  # a file of R's weights, likewise
seed: null  # of a random graph; null follows seed
