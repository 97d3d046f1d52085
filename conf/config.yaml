defaults:
  - algo: addopt
  - graph: fig1
  - dataset: paper
  - problem: auto
  - network: ideal
  - estimator: full
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

alpha: auto  # a positive number, auto, certified, theory, or a file with one per agent
schedule: null  # constant, sqrt or harmonic; null takes the method's own
iterations: 1000  # or auto: until the tolerance is met, or the run stalls or diverges
epochs: null  # run for this many passes over the data instead
tolerance: 1.0e-12  # stop at this residual; 0 runs every iteration
seed: 0  # for the graph, data, start, sampling and links
start: zeros  # zeros, random or a file
engine: local  # local or mpi
metrics: []  # more columns for residuals.csv, such as objective or FILE.py:name
record_every: null  # a number of iterations, or epoch; null is 1, or epoch with epochs
objective_gap: false  # true adds objective_gap to the metrics
plot: true  # false skips the plot
checkpoint_seconds: 10  # the time between checkpoints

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
