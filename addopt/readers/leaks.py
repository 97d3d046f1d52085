"""Refusing data in which the answer stands among the features, or among the training rows."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from addopt.arrays import Array, dense
from addopt.readers.records import Table
from addopt.readers.source import Source

_FEWEST_ROWS = 10  # in fewer, a feature may well agree with the label by chance
_PROBED_ROWS = 100  # that rule out most features
_WIDEST_SPARSE = 10**5  # features; those rows are made dense


def require_no_copy_of_label(source: Source, table: Table) -> None:
    """Refuse a feature that equals the label, or that codes the same classes."""
    assert table.labels is not None
    features, labels = table.features, table.labels
    rows, width = features.shape
    if rows < _FEWEST_ROWS or (sparse.issparse(features) and width > _WIDEST_SPARSE):
        return
    probed = np.linspace(0, rows - 1, min(rows, _PROBED_ROWS)).astype(int)
    for j in _copies(dense(features[probed]), labels[probed]):
        if _copies(dense(features[:, [j]]), labels):
            name = table.encoding.origins[j] if table.encoding.origins else j
            is_libsvm = table.encoding.first_index is not None
            remedy = "Remove it" if is_libsvm else f"Add {name} to dataset.ignore"
            raise source.error(
                f"column {name} is the label again. {remedy}, or set "
                "dataset.allow=label_copy if it is a true feature."
            )


def _copies(features: Array, labels: np.ndarray) -> list[int]:
    classes, first, which = np.unique(labels, return_index=True, return_inverse=True)
    if 2 * len(classes) > len(labels):  # any column that never repeats would code such classes
        is_same = labels.dtype.kind == "f" and (features == labels[:, None]).all(axis=0)
        return np.flatnonzero(is_same).tolist()
    codes = features[first]
    follows = (features == codes[which]).all(axis=0)
    tells_apart = (np.diff(np.sort(codes, axis=0), axis=0) != 0).all(axis=0)
    return np.flatnonzero(follows & tells_apart & (len(classes) > 1)).tolist()


def require_other_rows(
    source: Source, training: Table, test: Table, other_keys: Callable[[], str | None]
) -> None:
    """Refuse held-out rows that are the training rows, hold them all, or are a part of them.

    `other_keys` spells the keys that would take other arrays of the file.
    """
    if training.features.shape[1] != test.features.shape[1]:
        return
    fewer, more = sorted(map(_fingerprints, (training, test)), key=len)
    # Where few rows are possible, as with a few categories, each is bound to come again.
    may_recur = len(fewer) < len(more) and len(np.unique(more)) < 0.9 * len(more)
    if np.isin(fewer, more).all() and not may_recur:
        remedy = other_keys() or "dataset.test_fraction=0.2 in place of dataset.test_path"
        raise source.error(
            f"the held-out rows are training rows. Set {remedy}, or name another file. To "
            "measure on the training rows, set dataset.allow=same_rows."
        )


def _fingerprints(table: Table) -> Array:
    direction = np.random.default_rng(0).random(table.features.shape[1])
    if sparse.issparse(table.features):
        return table.features @ direction
    return np.einsum("ij,j->i", table.features, direction)  # BLAS rounds a row by its place
