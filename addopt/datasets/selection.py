"""Choosing rows by their labels."""

from typing import Any

import numpy as np

from addopt.arrays import Mask
from addopt.errors import InputError, require_number, some_of
from addopt.problems.losses import FEW_CLASSES, classes_of
from addopt.randomness import Stream, generator


def strata(labels: np.ndarray) -> np.ndarray:
    """Return the labels if they are few, and else their deciles."""
    distinct = np.unique(labels)
    if labels.dtype.kind not in "iuf" or len(distinct) <= 2:
        return labels
    if len(distinct) <= min(FEW_CLASSES, len(labels) / 2) and not np.any(distinct % 1):
        return labels
    return np.searchsorted(np.quantile(labels, np.arange(1, 10) / 10), labels)


def matching_labels(labels: np.ndarray, wanted: list[Any]) -> list[Any]:
    """Return the labels as the data spell them: 2, 2.0 and "2" are one class."""

    def key(label: Any) -> float | str:
        try:
            return float(label)
        except ValueError:
            return str(label)

    classes = classes_of(np.asarray(labels))
    present = {key(label): label for label in classes}
    absent = [label for label in wanted if key(label) not in present]
    if absent:
        raise InputError(
            f"dataset.keep_classes names labels that no row has: {some_of(absent)}. "
            f"The labels are {some_of(classes, 12)}."
        )
    found = list(dict.fromkeys(present[key(label)] for label in wanted))
    if len(found) < 2:
        raise InputError(f"dataset.keep_classes needs two labels or more; got {wanted}.")
    return found


def held_out_rows(labels: np.ndarray, fraction: float, seed: int) -> Mask:
    require_number("dataset.test_fraction", fraction, "(0, 1)")
    group = np.unique(strata(labels), return_inverse=True)[1]
    # Shuffled within each group, and then evenly spaced, so that each is within a row of its part.
    order = np.lexsort((generator(seed, Stream.HELD_OUT).random(len(labels)), group))
    held = np.empty(len(labels), dtype=bool)
    held[order] = np.diff(np.floor(np.arange(len(labels) + 1) * fraction + 0.5)) > 0
    first = order[np.diff(group[order], prepend=-1) > 0]
    held[first[np.bincount(group, ~held) == 0]] = False  # every class must be seen in training
    if not held.any():
        raise InputError(
            f"dataset.test_fraction={fraction:g} holds out none of the {len(labels):,} rows."
        )
    return held
