name: push_saga
batch_size: 1  # samples an agent draws each iteration
