"""An objective of your own: f_i(z) = z' Q_i z / 2 - b_i' z, with a known optimum.

addopt-run problem=examples/quadratics.py:Quadratics problem.dimension=8
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from addopt import Graph, Objective


@dataclass(frozen=True)
class Quadratics(Objective):
    dimension: int = 5
    Q: Any = field(default=None, repr=False)  # (agents, p, p); drawn at random unless given
    b: Any = field(default=None, repr=False)

    def fitted_to(self, graph: Graph) -> Self:
        if self.Q is not None:
            return replace(self, dimension=self.b.shape[1])
        rng, p = np.random.default_rng(0), self.dimension
        roots = rng.standard_normal((graph.n, p, p))
        return replace(self, Q=roots @ roots.mT / p, b=rng.standard_normal((graph.n, p)))

    def value(self, i: int, z: np.ndarray) -> float:
        return z @ self.Q[i] @ z / 2 - self.b[i] @ z

    def gradient(self, i: int, z: np.ndarray) -> np.ndarray:
        return self.Q[i] @ z - self.b[i]

    def gradients(self, agents: slice, Z: np.ndarray) -> np.ndarray:  # optional, and faster
        return np.einsum("ijk,ik->ij", self.Q[agents], Z) - self.b[agents]

    @property
    def optimum(self) -> np.ndarray:  # optional
        return np.linalg.solve(self.Q.sum(axis=0), self.b.sum(axis=0))
