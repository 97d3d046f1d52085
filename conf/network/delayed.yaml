name: delayed
max_delay: 2  # in iterations
fixed: false  # true delays every packet by max_delay; false draws from 0 to max_delay
