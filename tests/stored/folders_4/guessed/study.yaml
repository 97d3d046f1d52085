alpha: 1.0e-3
iterations: 3
plot: false
dataset: file
graph: ring
graph.n: 2
curves:
  label: {dataset.path: label_second.csv, alpha: 1.0e-10}
  id: {dataset.path: patient_id.csv}
  counts: {dataset.path: counts.csv}
  joined: {dataset.path: joined.mat, dataset.variable: table}
  pairs: {dataset: paper, graph: file, graph.path: all_pairs.txt}
  blank: {dataset: paper, graph: file, graph.path: blank_weights.tsv}
  clean: {dataset.path: get_dummies.csv}
