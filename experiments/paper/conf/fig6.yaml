kind: residuals
iterations: 1000
runs:
  - {label: "$G_a$, 13 edges", graph: g_a, algo: addopt, alpha: 0.3}
  - {label: "$G_b$, 18 edges", graph: g_b, algo: addopt, alpha: 0.3}
  - {label: "$G_c$, 45 edges", graph: g_c, algo: addopt, alpha: 0.3}
