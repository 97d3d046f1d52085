name: switching
uptime: 0.5  # the chance that an edge is up in a round
awake: 1.0  # the chance that an agent works in an iteration; or a list or file of one per agent
rounds: 1  # of mixing per call
compress: null  # top, random, quantize, nearest or FILE.py:Class
keep: 0.1  # the entries that top and random keep: a count, or a fraction such as 0.1 or 1.0
bits: 8  # per entry, for quantize and nearest
gamma: 1.0  # the consensus step size of compression, or auto
float_bits: 64  # the bits that a float counts as
noise: 0.0  # the deviation of normal noise on each entry of each packet
faulty: []  # nodes that the optimum, metrics and verdict leave out
