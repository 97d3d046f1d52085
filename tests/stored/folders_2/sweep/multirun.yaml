hydra:
  run:
    dir: outputs/${addopt.stamp:}
  sweep:
    dir: sweep
    subdir: ${hydra.job.num}
  launcher:
    _target_: hydra._internal.core_plugins.basic_launcher.BasicLauncher
  sweeper:
    _target_: hydra._internal.core_plugins.basic_sweeper.BasicSweeper
    max_batch_size: null
    params: null
  help:
    app_name: ${hydra.job.name}
    header: '${hydra.help.app_name} is powered by Hydra.

      '
    footer: 'Powered by Hydra (https://hydra.cc)

      Use --hydra-help to view Hydra specific help

      '
    template: '${hydra.help.header}

      == Configuration groups ==

      Compose your configuration from those groups (group=option)


      $APP_CONFIG_GROUPS


      == Config ==

      Override anything in the config (foo.bar=value)


      $CONFIG


      ${hydra.help.footer}

      '
  hydra_help:
    template: 'Hydra (${hydra.runtime.version})

      See https://hydra.cc for more info.


      == Flags ==

      $FLAGS_HELP


      == Configuration groups ==

      Compose your configuration from those groups (For example, append hydra/job_logging=disabled
      to command line)


      $HYDRA_CONFIG_GROUPS


      Use ''--cfg hydra'' to Show the Hydra config.

      '
    hydra_help: ???
  hydra_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  job_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  env: {}
  mode: MULTIRUN
  searchpath: []
  callbacks:
    sweep:
      _target_: addopt.cli.sweep.SweepStart
  output_subdir: null
  overrides:
    hydra:
    - hydra.sweep.dir=sweep
    - hydra.mode=MULTIRUN
    task:
    - algo=addopt,ab
    - alpha=0.1
    - iterations=10
    - plot=false
  job:
    name: launch
    chdir: false
    override_dirname: algo=addopt,ab,alpha=0.1,iterations=10,plot=false
    id: ???
    num: ???
    config_name: config
    env_set: {}
    env_copy: []
    config:
      override_dirname:
        kv_sep: '='
        item_sep: ','
        exclude_keys: []
  runtime:
    version: 1.3.8
    version_base: '1.3'
    cwd: .
    config_sources:
    - path: hydra.conf
      schema: pkg
      provider: hydra
    - path: conf
      schema: file
      provider: main
    - path: ''
      schema: structured
      provider: schema
    output_dir: ???
    choices:
      estimator: full
      network: ideal
      problem: auto
      dataset: paper
      graph: fig1
      algo: addopt
      hydra/env: default
      hydra/callbacks: null
      hydra/job_logging: none
      hydra/hydra_logging: none
      hydra/hydra_help: default
      hydra/help: default
      hydra/sweeper: basic
      hydra/launcher: basic
      hydra/output: default
  verbose: false
algo:
  name: addopt
graph:
  name: fig1
  undirected: false
dataset:
  name: paper
  partition: null
  concentration: 0.5
  keep_classes: []
  test_fraction: null
  standardize: false
  unit_rows: false
  intercept: false
problem:
  name: auto
  beta: 1.0
  reduction: sum
  nonconvex: 0.0
  l1: 0.0
  lower: null
  upper: null
network:
  name: ideal
  awake: 1.0
  rounds: 1
estimator:
  name: full
alpha: 0.1
schedule: null
iterations: 10
epochs: null
tolerance: 1.0e-12
seed: 0
start: zeros
engine: local
metrics: []
record_every: null
objective_gap: false
plot: false
checkpoint_seconds: 10
