# A stand-in for the paper's data. With other than 10 agents, its recipe is drawn anew.
name: paper
partition: null  # random, sorted, dirichlet or column; null keeps the data's own shares, if any
concentration: 0.5  # of the dirichlet partition; smaller is more skewed
standardize: false
intercept: false
