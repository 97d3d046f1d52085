"""Checking a problem's samples, and putting them in the form that the library computes with."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from addopt.arrays import Array, Matrix, even_counts, require_sound
from addopt.errors import InputError, some_of
from addopt.problems.distributed_rows import DistributedRows, as_distributed
from addopt.problems.local_objectives import SampledObjectives
from addopt.problems.losses import Loss
from addopt.problems.terms import Terms

LARGEST_VALUE = 1e100  # sums of squares of anything larger could overflow


def checked_features(features: Any) -> Matrix:
    try:
        if sparse.issparse(features):
            require_sound(features)
            matrix = sparse.csr_array(features, dtype=float)
        else:
            matrix = np.ascontiguousarray(features, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The features must be numbers: {error}.") from None
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"The features need a row per sample; got shape {matrix.shape}.")
    if not max(matrix.max(), -matrix.min()) < LARGEST_VALUE:
        entries = sparse.coo_array(matrix)
        bad = np.argmax(~(abs(entries.data) < LARGEST_VALUE))
        raise InputError(
            f"Feature {entries.col[bad]} of sample {entries.row[bad]} (both from 0) is "
            f"{entries.data[bad]}; features must be finite and below {LARGEST_VALUE:g}."
        )
    return matrix


def checked_rows(features: Any) -> DistributedRows:
    rows = as_distributed(features)
    if rows.communicator.size > 1 and rows.own.shape[0] == 0:  # the other processes have the rows
        return rows
    return replace(rows, own=checked_features(rows.own))


def checked_labels(labels: ArrayLike, rows: int) -> np.ndarray:
    labels = np.asarray(labels)
    if labels.shape != (rows,):
        raise InputError(f"Expected {rows:,} labels, one per sample; got shape {labels.shape}.")
    if labels.dtype.kind == "O":  # as pandas holds words
        if len({isinstance(label, str) for label in labels}) > 1:
            raise InputError("The labels mix words with numbers or missing values.")
        labels = labels.astype(str if isinstance(labels[0], str) else float)
    if labels.dtype.kind == "f" and not np.all(abs(labels) < LARGEST_VALUE):
        bad = np.argmin(abs(labels) < LARGEST_VALUE)
        raise InputError(f"The label of sample {bad} (from 0) is {labels[bad]}; it must be finite.")
    return labels


def targets_of(loss: Loss, labels: np.ndarray) -> Array:
    return np.ascontiguousarray(loss.encode(labels), dtype=float).reshape(len(labels), -1)


def held_out_objectives(
    objectives: SampledObjectives, known: np.ndarray, features: Any, labels: ArrayLike
) -> SampledObjectives:
    """Wrap held-out samples, so that `value` is their mean loss.

    `known` are the training labels.
    """
    try:
        rows = checked_rows(features)
        features, labels = rows.own, checked_labels(labels, rows.shape[0])
    except InputError as error:
        raise InputError(f"In the held-out data: {error}") from None
    width = features.shape[1]
    if width != objectives.features.shape[1]:
        raise InputError(
            f"The held-out rows have {width:,} features, but the training rows have "
            f"{objectives.features.shape[1]:,}."
        )
    named = known.dtype.kind in "SU"
    if objectives.classifies or named or labels.dtype.kind in "SU":
        classes = np.unique(known).tolist()
        unseen = [label for label in np.unique(labels).tolist() if label not in classes]
        if unseen:
            raise InputError(
                f"The held-out rows have labels that no training row has: {some_of(unseen)}. "
                f"The training labels are {some_of(classes)}."
            )
    # Encoded with the training labels, since a class may be absent here.
    targets = targets_of(objectives.loss, np.concatenate([known, labels]))[len(known) :][rows.held]
    return replace(
        objectives,
        features=features,
        targets=targets,
        counts=np.array([len(targets)])
        if objectives.traits.couples_rows
        else even_counts(len(targets)),
        size=objectives.size._replace(rows=len(labels)),
        ridge=0.0,
        terms=Terms(),
        averaged=False,
        scale=1 / len(labels),
    )
