name: file
path: null
label: null  # a column's name or position (from 0); null takes one named label, target, class or y, else the last
agent_column: null  # a column of the graph's node names
ignore: []  # columns to leave out
header: null  # true or false, where the first row could be either
decimal: null  # point or comma, where a number could be read either way
sheet: null  # of an xlsx file that has several
partition: null  # random, sorted, dirichlet or column; null keeps the data's own shares, if any
concentration: 0.5  # of the dirichlet partition; smaller is more skewed
standardize: false
intercept: false
