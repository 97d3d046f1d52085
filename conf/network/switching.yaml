name: switching
uptime: 0.5  # the chance that an edge is up in a round
awake: 1.0  # the chance that an agent works in an iteration; or a list or file of one per agent
rounds: 1  # of mixing per call
