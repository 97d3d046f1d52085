name: lossy
loss: 0.1  # the chance that a packet is lost
