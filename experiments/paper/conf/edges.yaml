# Beyond the paper: ADD-OPT's exact rate on random digraphs with seeds 0, 1, 2, ...
kind: edges
edges: [10, 13, 15, 18, 23, 30, 45, 60, 90]
graphs: 20
alpha: 0.3
