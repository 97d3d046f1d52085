"""The objective f of the agents that count, where some are faulty."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from addopt.arrays import Array, Mask
from addopt.problems.local_objectives import LocalObjectives, SampledObjectives


@dataclass(frozen=True, eq=False)
class CountedObjectives:
    """These objectives answer a metric as `LocalObjectives` do, but leave out faulty agents."""

    whole: LocalObjectives
    counted: Mask  # of all agents
    # Each run of consecutive agents that count: its rows here, and its objectives.
    parts: list[tuple[slice, LocalObjectives]]

    @classmethod
    def of(cls, whole: LocalObjectives, counted: Mask) -> CountedObjectives:
        here = counted[whole.communicator.agents(len(counted))]
        ends = np.flatnonzero(np.diff(here, prepend=False, append=False)).reshape(-1, 2).tolist()
        # If f is the mean of the f_i, it is now the mean of fewer.
        scale = 1.0 if whole.scale == 1 else 1 / int(counted.sum())
        parts = [(slice(*end), replace(whole.block(range(*end)), scale=scale)) for end in ends]
        return cls(whole, counted, parts)

    def value(self, z: Array) -> float:
        return float(sum(part.value(z) for _, part in self.parts))

    def value_at_own(self, Z: Array) -> float:
        return float(sum(part.value_at_own(Z[rows]) for rows, part in self.parts))

    def total_gradient(self, z: Array) -> Array:
        gradients = (part.total_gradient(z) for _, part in self.parts)
        return sum(gradients, np.zeros(self.whole.dimension))

    def correct_count(self, z: Array) -> float:
        return float(sum(cast(SampledObjectives, p).correct_count(z) for _, p in self.parts))

    def thinned(self, rows: int) -> CountedObjectives:
        return replace(self, parts=[(own, part.thinned(rows)) for own, part in self.parts])

    def proximal_gap(self, z: Array, gradient: Array) -> Array:
        return self.whole.proximal_gap(z, gradient, self.counted)
