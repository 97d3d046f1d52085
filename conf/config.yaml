defaults:
  - algo: addopt
  - graph: fig1
  - dataset: paper
  - problem: auto
  - network: ideal
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

alpha: auto              # a positive number, auto or theory
schedule: null           # constant, sqrt or harmonic; null takes the method's own
iterations: 1000
tolerance: 1.0e-12       # stop at this residual; 0 runs every iteration
seed: 0
start: zeros             # zeros or random
engine: local            # local or mpi
objective_gap: false     # add f(mean estimate) - f(optimum) to residuals.csv
plot: true
checkpoint_seconds: 10

hydra:
  output_subdir: null
  run:
    dir: outputs/${addopt.stamp:}
  sweep:
    dir: outputs/${addopt.stamp:}-sweep
    subdir: ${hydra.job.num}
  job:
    chdir: false
  callbacks:
    sweep:
      _target_: addopt.cli.sweep.SweepStart
