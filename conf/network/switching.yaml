name: switching
uptime: 0.5  # the chance that an edge is up in an iteration
