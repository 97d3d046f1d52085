"""Ten agents average their numbers on the paper's digraph, without and with push-sum's y.

python examples/push_sum.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import addopt

graph = addopt.graphs.stand_in("fig1").to_networkx()
n = len(graph)
sends = nx.to_numpy_array(graph).T + np.eye(n)  # entry (i, j) is 1 if j sends to i, or is i
A = sends / sends.sum(axis=0)

x, y = [np.arange(1.0, n + 1)], [np.ones(n)]
for _ in range(25):
    x.append(A @ x[-1])
    y.append(A @ y[-1])

panels = {"Plain averaging: x": np.array(x), "Push-sum: x / y": np.array(x) / np.array(y)}
figure, axes = plt.subplots(1, 2, sharey=True, figsize=(7, 2.8), layout="constrained")
for axis, (title, values) in zip(axes, panels.items(), strict=True):
    axis.plot(values, linewidth=1)
    axis.axhline(x[0].mean(), color="black", linestyle="--", label="The mean")
    axis.set(title=title, xlabel="Iteration")
    print(f"{title} ends between {values[-1].min():.1f} and {values[-1].max():.1f}")
axes[0].set_ylabel("Each agent's value")
axes[1].legend()

Path("outputs").mkdir(exist_ok=True)
figure.savefig("outputs/push_sum.png", dpi=200)
