import numpy as np

import addopt

R = np.eye(4) / 2 + np.eye(4)[0] / 2
graph = addopt.graphs.from_weights(push=R.T, pull=R)
print(addopt.solve(graph, addopt.datasets.paper(4).problem(graph), "push_pull").status)
