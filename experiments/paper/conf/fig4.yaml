kind: residuals
iterations: 1000
runs:
  - {label: '$\alpha$ = 0.001', algo: addopt, alpha: 0.001}
  - {label: '$\alpha$ = 0.01', algo: addopt, alpha: 0.01}
  - {label: '$\alpha$ = 0.1', algo: addopt, alpha: 0.1}
  - {label: '$\alpha$ = 0.3', algo: addopt, alpha: 0.3}
  - {label: '$\alpha$ = 1.0', algo: addopt, alpha: 1.0}
  - {label: '$\alpha$ = 1.1', algo: addopt, alpha: 1.1}
  - {label: '$\alpha$ = 1.12', algo: addopt, alpha: 1.12}
