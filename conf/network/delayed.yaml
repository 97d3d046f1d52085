name: delayed
max_delay: 2  # in rounds of mixing
fixed: false  # true delays every packet by max_delay; false draws from 0 to max_delay
awake: 1.0  # the chance that an agent works in an iteration; or a list or file of one per agent
rounds: 1  # of mixing per call
