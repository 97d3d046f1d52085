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
schedule: null  # constant, sqrt, harmonic, step, power or FILE.py:name; null takes the method's own
warmup: 0  # the iterations over which the step size rises from 0
iterations: 1000  # or auto: until the tolerance is met, or the run stalls or diverges
epochs: null  # run for this many passes over the data instead
tolerance: 1.0e-12  # stop at this residual; 0 runs every iteration
seed: 0  # for the graph, data, start, sampling and links
start: zeros  # zeros, random or a file
engine: local  # local or mpi
metrics: []  # more columns for residuals.csv, such as objective or FILE.py:name
record_every: null  # a number of iterations, or epoch; null is 1, or epoch with epochs
measure_at: null  # a node, whose estimate the metrics take in place of the mean
monitor: null  # with no known optimum, gradient_norm or batch_loss; null takes the problem's own
label: null  # the name of this run's curve
plot: true  # false skips the plot
checkpoint_seconds: 10  # the time between checkpoints
decay:
  factor: 0.1  # schedule=step multiplies the step size by this
  every: null  # after each so many iterations, or epochs with epochs
  at: []  # or after each of these
  power: 1.0  # schedule=power is alpha ((1 + offset) / (k + offset))^power
  offset: 0.0  # delays that decay
clock:
  gradient: 0.0  # seconds per sample gradient; or a list or file of one per agent
  latency: 0.0  # seconds per exchange
  bandwidth: null  # bits per second that an agent can send; null is no limit
  straggler: 1.0  # the last agent computes this many times as long
  jitter: 0.0  # the deviation of the logarithm of a step's computing time
  asynchronous: false  # true lets each agent step at its own pace, and never wait
  limit: null  # end the run at this simulated time
tuning:
  seed: null  # of the setting that is tuned on, once for all seeds; null follows seed
  metric: null  # a column, whose last value is to be the best; null tunes for the run's error

hydra:
  output_subdir: null
  run:
    dir: outputs/${addopt.stamp:}
  sweep:
    dir: outputs/${addopt.stamp:}-sweep
    subdir: ${hydra.job.num}
  job:
    chdir: false
