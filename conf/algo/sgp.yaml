name: sgp
batch_size: 1  # samples per agent and iteration
atc: false  # true adapts, then combines: the local updates go inside the mixing
momentum: 0.0  # in [0, 1), or auto
quasi_global: false  # true builds the momentum from the estimate's moves, for unlike data
