name: abn
momentum: null  # null takes half of what the graph tolerates
