name: synthetic
samples: 10  # per agent
features: 10  # per sample
classes: 3  # with problem=softmax
density: 1.0  # below 1, the features are sparse
partition: null  # random, sorted, shards, dirichlet or column; null keeps the data's own split, if any
concentration: 0.5  # of the dirichlet partition; smaller is more skewed
shards: 2  # per agent, in the shards partition
keep_classes: []  # keep only the rows with these labels
task: null  # classification or regression, where the labels are whole numbers
test_fraction: null  # hold out this fraction of the rows, for test_accuracy and test_loss
scale: 1.0  # divide the features by this, such as 255 for pixels
standardize: false  # give each feature mean 0 and variance 1
unit_rows: false  # scale each row to length 1
intercept: false  # add a last feature of ones; first adds it before unit_rows
seed: null  # of drawn data, the held-out rows and the partition; null follows seed
