import networkx as nx
import numpy as np

import addopt

graph = nx.DiGraph([("a", "b"), ("b", "c"), ("c", "a"), ("a", "c")])
rng = np.random.default_rng(0)
features = rng.standard_normal((60, 4))
labels = features.sum(axis=1) + rng.standard_normal(60) > 0
problem = addopt.Problem(features, labels, owners=np.arange(60) % 3)

result = addopt.solve(graph, problem, "addopt")  # alpha="auto"
print(result.status, result.alpha, result.rate)
print(result.residuals.tail())  # a pandas frame

lossy = addopt.solve(graph, problem, "push_pull", network=addopt.Lossy(0.2))
tried = addopt.solve_many(graph, problem, addopt.methods.Dextra(theta=0.1), [0.01, 0.1, 1])
print(lossy.iterations, [run.status for run in tried], addopt.analyze(graph, problem).stable_max)
