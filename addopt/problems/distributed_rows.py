"""Features that are spread over several processes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import Any

import numpy as np

from addopt.arrays import Mask, Matrix
from addopt.communicator import SINGLE_PROCESS, Communicator


@dataclass(frozen=True, eq=False)
class DistributedRows:
    """A matrix with a row per sample, of which this process has only some."""

    own: Matrix
    held: Mask | EllipsisType = ...  # which rows those are
    communicator: Communicator = SINGLE_PROCESS

    @property
    def shape(self) -> tuple[int, int]:
        rows = len(self.held) if isinstance(self.held, np.ndarray) else self.own.shape[0]
        return rows, self.own.shape[1]

    def __getitem__(self, chosen: Mask) -> "DistributedRows":
        assert isinstance(self.held, np.ndarray)
        return replace(self, own=self.own[chosen[self.held]], held=self.held[chosen])


def as_distributed(features: Any) -> DistributedRows:
    return features if isinstance(features, DistributedRows) else DistributedRows(features)


def changed_rows(change: Callable[[Matrix], Matrix], features: Any) -> Any:
    if isinstance(features, DistributedRows):
        return replace(features, own=change(features.own))
    return change(features)
