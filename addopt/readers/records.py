"""What the readers are told, and what they give back."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array, Indices, Mask, Matrix

# What is refused unless dataset.allow names it, since it is far more often a mistake.
ALLOWANCES = ("ids", "label_copy", "same_rows", "spellings")


class GraphKeys(NamedTuple):
    """The graph.* keys that bear on reading."""

    format: str = "auto"
    variable: str | None = None
    columns: Sequence[str | int] = ()
    header: bool | None = None
    use_weights: bool = False
    undirected: bool = False
    keep_zeros: bool | None = None
    axis: str | None = None
    chosen: int | None = None  # graph.index


class Edges(NamedTuple):
    names: Sequence[Hashable]
    senders: Indices
    receivers: Indices
    weights: Array | None = None  # read only on request
    weighted: bool = False  # whether the file seems to have weights
    directed: bool = True
    digits: int | None = None  # that the file shows of the weights, if it is text


class DataKeys(NamedTuple):
    """The dataset.* keys that bear on reading. A column is a name or a position."""

    label: str | int | None = None
    agent: str | int | None = None
    ignore: Sequence[str | int] = ()
    header: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    variable: str | None = None
    transpose: bool | None = None
    one_hot: bool = False
    drop_missing: bool = False
    zero_missing: bool = False  # for features only
    allow: Sequence[str] = ()  # of ALLOWANCES
    labelled: bool = True  # False if the labels are in another file


class Encoding(NamedTuple):
    """How the training rows were read, so that held-out rows are read alike."""

    titles: Sequence[str] | None = None  # of the feature columns, and then of the label
    columns: int = 0  # of features, before they were encoded
    categories: Mapping[int, Sequence[str]] = {}  # by feature column
    first_index: int | None = None  # in a LIBSVM file
    origins: Sequence[str | int] = ()  # each feature's column, as dataset.ignore names it


class Table(NamedTuple):
    features: Matrix  # a row per sample
    labels: np.ndarray | None  # None if they are in another file
    agent_names: np.ndarray | None = None
    owners: Indices | None = None  # if the file holds a matrix for each agent
    kept: Mask | None = None  # which of the file's rows these are, if some were dropped
    test: "Table | None" = None  # held-out rows that the same file holds
    encoding: Encoding = Encoding()
    has_classes: bool = False  # whether the file itself says that the labels are classes

    @property
    def task(self) -> str | None:
        return "classification" if self.has_classes else None


class Unreadable(NamedTuple):
    """A variable that stands in a file but cannot be read. It matters only if it is needed."""

    reason: str
    shape: tuple[int, ...] = ()
    ndim: int = 0
    dtype: np.dtype = np.dtype(object)
