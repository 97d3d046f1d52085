# Iterations to a residual of 1e-6 against the number of agents, each run at its own best step size.
graph: [ring, grid, exponential]
graph.n: [4, 8, 16, 32]
iterations: auto
tolerance: 1.0e-6
curves:
  ADD-OPT: {algo: addopt}
  Push-Pull: {algo: push_pull}
  Push-Pull (ATC): {algo: push_pull, algo.atc: true}
figures:
  scaling: {x: graph.n, y: iteration, until: 1.0e-6, panels: graph, yscale: log}
