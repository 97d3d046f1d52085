name: s_addopt
batch_size: 1  # samples an agent draws each iteration
