"""What the readers give back."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array, Indices, Matrix


class Edges(NamedTuple):
    names: Sequence[Hashable]
    senders: Indices
    receivers: Indices
    weights: Array | None = None  # read only on request
    weighted: bool = False  # whether the file seems to have weights
    directed: bool = True


class Table(NamedTuple):
    features: Matrix  # a row per sample
    labels: np.ndarray | None  # None if they are in another file
    agent_names: np.ndarray | None = None
    test: "Table | None" = None  # held-out rows that the same file holds
    # How the file was read, so that a file of held-out rows is read alike.
    titles: Sequence[str] | None = None  # of the features, and then of the label
    first_index: int | None = None  # in a LIBSVM file
