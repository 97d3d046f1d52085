graph: file
graph.path: edges.txt
iterations: 30
tolerance: 1.0e-2
curves:
  Given: {algo: ab, alpha: 0.01}
  Tuned: {algo: addopt}
  Nonconvex: {algo: ab, alpha: 0.01, problem.nonconvex: 0.1}
  Own: {algo: sgp, alpha: 0.05, schedule: "decay.py:factor"}
figures:
  error: {x: iteration, y: residual}
tables:
  cost: {columns: [alpha, iteration]}
