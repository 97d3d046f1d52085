"""A nonconvex objective: sensors locate a source from their noisy distances to it.

addopt-run problem=examples/localisation.py:Localisation algo=push_pull
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from addopt import Graph, Objective


@dataclass(frozen=True)
class Localisation(Objective):
    """f_i(z) = (||z - sensor_i||^2 - range_i^2)^2 / 4."""

    noise: float = 0.01
    sensors: Any = field(default=None, repr=False)
    ranges: Any = field(default=None, repr=False)

    dimension = 2

    def fitted_to(self, graph: Graph) -> Self:
        rng = np.random.default_rng(0)
        sensors = rng.uniform(-1, 1, (graph.n, 2))
        ranges = np.linalg.norm(sensors - [0.3, -0.4], axis=1)
        return replace(self, sensors=sensors, ranges=rng.normal(ranges, self.noise))

    def value(self, i: int, z: np.ndarray) -> float:
        offset = z - self.sensors[i]
        return (offset @ offset - self.ranges[i] ** 2) ** 2 / 4

    def gradient(self, i: int, z: np.ndarray) -> np.ndarray:
        offset = z - self.sensors[i]
        return (offset @ offset - self.ranges[i] ** 2) * offset
