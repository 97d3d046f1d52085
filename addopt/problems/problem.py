"""The objective that the agents minimise together."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from addopt.arrays import Array, Matrix
from addopt.errors import InputError, require_choice, require_number, require_whole
from addopt.problems.losses import LOSSES, Logistic, Loss, Softmax, classes_of, suitable_loss
from addopt.problems.optimum import Pooled, minimise, require_unique_optimum
from addopt.problems.shares import Shares
from addopt.resources import require_state_memory

_LARGEST_VALUE = 1e100  # sums of squares of anything larger could overflow


class Problem:
    """f(z) = beta / 2 ||z||^2 + the sum of all samples' losses, split among n agents.

    Agent `owners[j]` holds sample j, and each agent holds beta / n of the ridge term. `n` is
    needed only if the last agents hold nothing. `loss` is logistic, least_squares, softmax, a
    `Loss` of your own, or auto to follow the labels. With several outputs (softmax), z is the
    features-by-outputs matrix, flattened row by row. `notes` are remarks on the data, for the
    run's summary.
    """

    def __init__(
        self,
        features: Any,
        labels: ArrayLike,
        owners: ArrayLike,
        *,
        n: int | None = None,
        loss: str | Loss = "auto",
        beta: float = 1.0,
        notes: Sequence[str] = (),
    ) -> None:
        features = _checked_features(features)
        labels = _checked_labels(labels, features.shape[0])
        owners = np.asarray(owners)
        if owners.shape != labels.shape or owners.dtype.kind not in "iu" or owners.min() < 0:
            raise InputError("owners must give each sample's agent as a whole number from 0.")
        self.n = int(owners.max()) + 1 if n is None else n
        require_whole("n", self.n, int(owners.max()) + 1)
        require_number("problem.beta", beta, f"[0, {_LARGEST_VALUE:g})")
        if not isinstance(loss, Loss):
            require_choice("problem", loss, ["auto", *LOSSES])
            loss = LOSSES[suitable_loss(labels) if loss == "auto" else loss]()
        self.loss, self.beta, self.notes = loss, float(beta), tuple(notes)

        targets = np.asarray(loss.encode(labels), dtype=float).reshape(len(labels), -1)
        self._label_mapping = _label_mapping(loss, labels)
        self.dimension = features.shape[1] * targets.shape[1]
        require_state_memory(self.n, self.dimension)
        if beta == 0:
            require_unique_optimum(features, targets, loss)
        if np.any(owners[1:] < owners[:-1]):
            order = np.argsort(owners, kind="stable")
            features, targets = features[order], targets[order]
        counts = np.bincount(owners, minlength=self.n)
        self._shares = Shares(
            features,
            targets,
            counts,
            loss,
            self.beta / self.n,
            int(counts.max()),
            _are_classes(targets),
        )
        self._pooled = Pooled(features, targets, loss, self.beta)

    @cached_property
    def optimum(self) -> Array:
        """z*, from a centralized solver, accurate to rounding."""
        return minimise(self._pooled)


def shares_of(problem: Problem) -> Shares:
    """For the library itself: the agents' local objectives are no part of the public API."""
    return problem._shares


def label_mapping_of(problem: Problem) -> dict[str, int] | None:
    return problem._label_mapping


def _label_mapping(loss: Loss, labels: np.ndarray) -> dict[str, int] | None:
    if not isinstance(loss, Logistic | Softmax):
        return None
    classes = classes_of(labels)
    codes = [-1, 1] if isinstance(loss, Logistic) else range(len(classes))
    return dict(zip(map(str, classes), codes, strict=True))


def _are_classes(targets: Array) -> bool:
    if targets.shape[1] == 1:
        return bool(np.all(abs(targets) == 1))
    return bool(np.all(np.sum(targets == 1, axis=1) == 1) and np.isin(targets, (-1, 0, 1)).all())


def _checked_features(features: Any) -> Matrix:
    try:
        if sparse.issparse(features):
            matrix = sparse.csr_array(features, dtype=float)
        else:
            matrix = np.ascontiguousarray(features, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The features must be numbers: {error}.") from None
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"The features need a row a sample; got shape {matrix.shape}.")
    if not max(matrix.max(), -matrix.min()) < _LARGEST_VALUE:
        entries = sparse.coo_array(matrix)
        bad = np.argmax(~(abs(entries.data) < _LARGEST_VALUE))
        raise InputError(
            f"Feature {entries.col[bad]} of sample {entries.row[bad]} (both from 0) is "
            f"{entries.data[bad]}; features must be finite and below {_LARGEST_VALUE:g}."
        )
    return matrix


def _checked_labels(labels: ArrayLike, rows: int) -> np.ndarray:
    labels = np.asarray(labels)
    if labels.shape != (rows,):
        raise InputError(f"Expected {rows:,} labels, one a sample; got shape {labels.shape}.")
    if labels.dtype.kind == "O":  # as pandas holds words
        if len({isinstance(label, str) for label in labels}) > 1:
            raise InputError("The labels mix words with numbers or missing values.")
        labels = labels.astype(str if isinstance(labels[0], str) else float)
    if labels.dtype.kind == "f" and not np.all(usable := abs(labels) < _LARGEST_VALUE):
        bad = np.argmin(usable)
        raise InputError(f"The label of sample {bad} (from 0) is {labels[bad]}; it must be finite.")
    return labels
