from dataclasses import dataclass

import numpy as np

import addopt


@dataclass(frozen=True)
class Slower(addopt.methods.ABM):
    def step(self, state, a, network, gradient):
        return super().step(state, a / 2, network, gradient)


def largest(z):
    return abs(z).max()


def solve(iterations, start=1.0):
    graph = addopt.graphs.ring(4)
    options = {"start": np.full(3, start), "metrics": [largest], "network": addopt.Lossy(0.1)}
    options |= {"iterations": iterations, "folder": "from_python", "plot": False}
    problem = addopt.datasets.paper(4).problem(graph)
    return addopt.solve(graph, problem, Slower(), np.linspace(0.01, 0.05, 4), **options)
