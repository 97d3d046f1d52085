kind: residuals
iterations: 1000
runs:
  - {label: 'ADD-OPT, $\alpha$ = 0.01', algo: addopt, alpha: 0.01}
  - {label: 'ADD-OPT, $\alpha$ = 0.1', algo: addopt, alpha: 0.1}
  - {label: 'ADD-OPT, $\alpha$ = 0.2', algo: addopt, alpha: 0.2}
  - {label: 'DEXTRA, $\alpha$ = 0.1', algo: dextra, alpha: 0.1}
  - {label: 'DEXTRA, $\alpha$ = 0.2', algo: dextra, alpha: 0.2}
  - {label: 'DEXTRA, $\alpha$ = 0.25', algo: dextra, alpha: 0.25}
