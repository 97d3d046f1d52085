"""The objective that the agents minimise together."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError, require_choice, require_number, require_whole
from addopt.problems.checks import (
    LARGEST_VALUE,
    checked_features,
    checked_labels,
    held_out_shares,
    targets_of,
)
from addopt.problems.losses import LOSSES, Logistic, Loss, Softmax, classes_of, suitable_loss
from addopt.problems.optimum import minimise, pool, require_unique_optimum
from addopt.problems.pooled import Pooled
from addopt.problems.shares import Shares
from addopt.resources import require_state_memory


class Problem:
    """The samples' losses and a ridge term r(z) = beta / 2 ||z||^2, split among n agents.

    Agent `owners[j]` holds sample j. With L_i the sum of agent i's m_i losses, `reduction` is

        sum:   f_i = L_i + r / n,    and f is the sum of the f_i;
        mean:  f_i = L_i / m_i + r,  and f is their mean.

    `n` is needed only if the last agents hold nothing. `loss` is logistic, least_squares,
    softmax, a `Loss` of your own, or auto to follow the labels. With several outputs (softmax), z
    is the features-by-outputs matrix, flattened row by row. `test` is a pair of held-out features
    and labels, for the test metrics. `notes` are remarks on the data, for the run's summary.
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
        reduction: str = "sum",
        test: tuple[Any, ArrayLike] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        features = checked_features(features)
        labels = checked_labels(labels, features.shape[0])
        owners = np.asarray(owners)
        if owners.shape != labels.shape or owners.dtype.kind not in "iu" or owners.min() < 0:
            raise InputError("owners must give each sample's agent as a whole number from 0.")
        self.n = int(owners.max()) + 1 if n is None else n
        require_whole("n", self.n, int(owners.max()) + 1)
        require_number("problem.beta", beta, f"[0, {LARGEST_VALUE:g})")
        require_choice("problem.reduction", reduction, ["sum", "mean"])
        if not isinstance(loss, Loss):
            require_choice("problem", loss, ["auto", *LOSSES])
            loss = LOSSES[suitable_loss(labels) if loss == "auto" else loss]()
        self.loss, self.beta, self.reduction, self.notes = (
            loss,
            float(beta),
            reduction,
            tuple(notes),
        )

        targets = targets_of(loss, labels)
        self._label_mapping = _label_mapping(loss, labels)
        self.dimension = features.shape[1] * targets.shape[1]
        require_state_memory(self.n, self.dimension)
        if beta == 0:
            require_unique_optimum(features, targets, loss)
        self._order = None  # of the rows as they were given, if they had to be sorted
        if np.any(owners[1:] < owners[:-1]):
            self._order = np.argsort(owners, kind="stable")
            features, targets = features[self._order], targets[self._order]
        counts, averaged = np.bincount(owners, minlength=self.n), reduction == "mean"
        self._shares = Shares(
            features,
            targets,
            counts,
            loss,
            ridge=self.beta if averaged else self.beta / self.n,
            largest_share=int(counts.max()),
            classifies=_are_classes(targets),
            averaged=averaged,
            scale=1 / self.n if averaged else 1.0,
        )
        self._held_out = None if test is None else held_out_shares(self._shares, labels, *test)

    @cached_property
    def optimum(self) -> Array:
        """z*, from a centralized solver, accurate to rounding."""
        return minimise(pooled_of(self))


def pooled_of(problem: Problem) -> Pooled:
    return pool(problem._shares, problem.beta, problem._order)


def held_out_of(problem: Problem) -> Shares | None:
    return problem._held_out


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
