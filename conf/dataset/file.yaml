name: file
path: null  # the data's file; with {agent} in it, a file per agent
labels_path: null  # labels in a file of their own; those of an IDX file are found beside it
test_path: null  # held-out rows, read like the training rows
test_labels_path: null  # their labels, if those are apart
label: null  # a column's name or position; null takes one named like label
agent_column: null  # a column of the graph's node names
ignore: []  # columns to leave out
header: null  # true or false, where the first row could be either
decimal: null  # point or comma, where a number could be read either way
sheet: null  # of an xlsx file that has several
variable: null  # the array of features, in a file of named arrays
transpose: null  # true if the samples are columns; null goes by the shapes of features and labels
categorical: null  # one_hot encodes columns of words
missing: null  # drop leaves out the rows that lack a value; zero fills features in
allow: []  # what is not to be refused: ids, label_copy, same_rows or spellings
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
