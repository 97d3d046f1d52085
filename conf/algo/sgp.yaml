name: sgp
batch_size: 1  # samples an agent draws each iteration
