name: openml
id: null  # a name such as mnist_784, or a number
version: null  # of that name; null takes the oldest that is active
ignore: []  # columns to leave out
categorical: null  # one_hot encodes columns of words
missing: null  # drop leaves out the rows that lack a value
partition: null  # random, sorted, dirichlet or column; null keeps the data's own split, if any
concentration: 0.5  # of the dirichlet partition; smaller is more skewed
keep_classes: []  # keep only the rows with these labels
test_fraction: null  # hold out this fraction of the rows, for test_accuracy and test_loss
standardize: false  # give each feature mean 0 and variance 1
unit_rows: false  # scale each row to length 1
intercept: false  # add a last feature of ones
