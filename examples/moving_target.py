"""Sensors that follow a target on a circle, and their regret.

addopt-run problem=examples/moving_target.py:MovingTarget metrics=examples/moving_target.py:regret
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from addopt import Objective


@dataclass(frozen=True)
class MovingTarget(Objective):
    """Sensor i sees the target along one direction u_i: f_i(z) = (u_i . (z - target))^2 / 2."""

    speed: float = 0.01  # radians per iteration
    time: int = 0

    dimension = 2

    def at(self, k: int) -> Self:
        return replace(self, time=k)

    def optimum(self) -> np.ndarray:
        return direction(self.speed * self.time)

    def value(self, i: int, z: np.ndarray) -> float:
        return float(direction(i) @ (z - self.optimum())) ** 2 / 2

    def gradient(self, i: int, z: np.ndarray) -> np.ndarray:
        return direction(i) @ (z - self.optimum()) * direction(i)


def direction(angle: float) -> np.ndarray:
    return np.array([np.cos(angle), np.sin(angle)])


def regret(z: np.ndarray, snapshot: Any) -> float:
    """Return the agents' mean regret in this iteration. Its running sum is the dynamic regret."""
    values = [snapshot.objective(estimate) for estimate in snapshot.estimates]
    return float(np.mean(values) - snapshot.objective(snapshot.optimum))
