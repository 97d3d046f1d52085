name: abm
momentum: null  # null takes half of what the graph tolerates
