kind: residuals
iterations: 1000
runs:
  - {label: ADD-OPT, algo: addopt, alpha: 0.3}
  - {label: DEXTRA, algo: dextra, alpha: 0.3}
  # These three divide their step by sqrt(k).
  - {label: Gradient-Push, algo: gradient_push, alpha: 1}
  - {label: D-DGD, algo: d_dgd, alpha: 1, parameters: {eps: 0.1}}
  - {label: Weight balancing, algo: weight_balancing, alpha: 1}
