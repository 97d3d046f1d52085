name: svrg
batch_size: 1  # samples that each agent draws per iteration
