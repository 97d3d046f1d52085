name: lossy
loss: 0.1  # the chance that a packet is lost; or a file of one per link
burst: null  # the mean length of a run of losses; null makes them independent
awake: 1.0  # the chance that an agent works in an iteration; or a list or file of one per agent
rounds: 1  # of mixing per call
