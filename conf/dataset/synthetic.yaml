name: synthetic
samples: 10  # an agent
features: 10
classes: 3  # with problem=softmax
density: 1.0  # below 1, the features are sparse
partition: null  # random, sorted, dirichlet or column; null keeps the data's own shares, if any
concentration: 0.5  # of the dirichlet partition; smaller is more skewed
standardize: false
intercept: false
