"""Losses of a linear model, as functions of its scores c'z."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from addopt.arrays import EXP_LIMIT, Array
from addopt.errors import InputError, some_of
from addopt.limits import require_memory

FEW_CLASSES = 30  # so few whole numbers could be classes, however few rows there are


class Loss(ABC):
    """A loss is a smooth, convex function of the scores. Subclass it, and give `value` and `slope`.

    Attributes
    ----------
    max_curvature : float or None
        A bound on the second derivative, which the theory and the certificates need.

    Examples
    --------
    >>> class LogCosh(addopt.Loss):
    ...     def value(self, scores, targets):
    ...         return np.logaddexp(scores - targets, targets - scores)
    ...     def slope(self, scores, targets):
    ...         return np.tanh(scores - targets)
    >>> addopt.check_loss(LogCosh(), labels=[0.5, -2.0])
    """

    max_curvature: ClassVar[float | None] = None  # a bound on the second derivative, if known

    def encode(self, labels: np.ndarray) -> Array:
        """Turn labels into targets.

        Parameters
        ----------
        labels : ndarray of shape (samples,)
            As the data have them.

        Returns
        -------
        ndarray of shape (samples, outputs)
            Its columns set the number of outputs of the model.
        """
        if labels.dtype.kind not in "biuf":
            raise InputError(
                f"This loss needs numbers as labels, not words such as {str(labels[0])!r}. "
                "Set problem=logistic or problem=softmax, or another dataset.label."
            )
        return labels.astype(float)[:, None]

    @abstractmethod
    def value(self, scores: Array, targets: Array) -> Array:
        """Return the loss of each sample.

        Parameters
        ----------
        scores : ndarray of shape (samples, outputs, runs)
            What the model gives.
        targets : ndarray of shape (samples, outputs, 1)
            The encoded labels.

        Returns
        -------
        ndarray
            The losses, with a row per sample.
        """

    @abstractmethod
    def slope(self, scores: Array, targets: Array) -> Array:
        """Return the derivative of `value` by the scores.

        Parameters
        ----------
        scores : ndarray of shape (samples, outputs, runs)
            What the model gives.
        targets : ndarray of shape (samples, outputs, 1)
            The encoded labels.

        Returns
        -------
        ndarray
            In the shape of the scores.
        """

    def curvature(self, scores: Array, targets: Array) -> Callable[[Array], Array]:
        """Return the derivative of `slope`.

        The default is a central difference, for losses that treat each output on its own.

        Parameters
        ----------
        scores : ndarray of shape (samples, outputs, runs)
            What the model gives.
        targets : ndarray of shape (samples, outputs, 1)
            The encoded labels.

        Returns
        -------
        function
            It maps a change of the scores to the change of the slopes.
        """
        h = 1e-6 * (1 + abs(scores))
        second = (self.slope(scores + h, targets) - self.slope(scores - h, targets)) / (2 * h)
        return lambda change: second * change


class LeastSquares(Loss):
    """The loss is (s - t)^2 / 2."""

    max_curvature = 1.0

    def value(self, scores: Array, targets: Array) -> Array:
        return (scores - targets) ** 2 / 2

    def slope(self, scores: Array, targets: Array) -> Array:
        return scores - targets

    def curvature(self, scores: Array, targets: Array) -> Callable[[Array], Array]:
        return lambda change: change


class Logistic(Loss):
    """The loss is log(1 + exp(-t s)). The label that sorts first is t = -1, the other t = +1."""

    max_curvature = 0.25

    def encode(self, labels: np.ndarray) -> Array:
        classes = classes_of(labels)
        if len(classes) > 2:
            raise InputError(
                f"problem=logistic needs two classes, but the labels have {len(classes):,}: "
                f"{some_of(classes)}. Set problem=softmax or problem=least_squares."
            )
        return np.where(labels == classes[1], 1.0, -1.0)[:, None]

    def value(self, scores: Array, targets: Array) -> Array:
        return np.logaddexp(0, -targets * scores)

    def slope(self, scores: Array, targets: Array) -> Array:
        # -t / (1 + exp(t s)), in place: this is the hot path.
        work = targets * scores
        np.exp(np.minimum(work, EXP_LIMIT, out=work), out=work)
        return np.divide(targets, np.subtract(-1.0, work, out=work), out=work)

    def curvature(self, scores: Array, targets: Array) -> Callable[[Array], Array]:
        small = np.exp(-abs(scores))
        second = small / (1 + small) ** 2
        return lambda change: second * change


class Softmax(Loss):
    """The loss is log(sum_k exp(s_k)) - s_t, with an output for each class, in sorted order."""

    max_curvature = 0.5

    def encode(self, labels: np.ndarray) -> Array:
        classes = classes_of(labels)
        if labels.dtype.kind == "f" and np.any(labels != np.round(labels)):
            raise InputError(
                "problem=softmax needs classes, but the labels are fractions. "
                "Set problem=least_squares."
            )
        require_memory(
            (len(labels), len(classes)),
            f"Softmax over {len(classes):,} classes",
            "Check dataset.label.",
        )
        return (labels[:, None] == np.array(classes)).astype(float)

    def value(self, scores: Array, targets: Array) -> Array:
        shifted = scores - scores.max(axis=1, keepdims=True)
        normaliser = np.log(np.exp(shifted).sum(axis=1, keepdims=True))
        return normaliser - (targets * shifted).sum(axis=1, keepdims=True)

    def slope(self, scores: Array, targets: Array) -> Array:
        return _probabilities(scores) - targets

    def curvature(self, scores: Array, targets: Array) -> Callable[[Array], Array]:
        q = _probabilities(scores)
        return lambda change: q * (change - (q * change).sum(axis=1, keepdims=True))


LOSSES: dict[str, type[Loss]] = {
    "logistic": Logistic,
    "least_squares": LeastSquares,
    "softmax": Softmax,
}


_RULES = {Logistic: "logistic", LeastSquares: "squares", Softmax: "softmax"}


def slope_rule(loss: Loss) -> str | None:
    """Return the kernels' name for this loss. A subclass may have changed it, and so has none."""
    return _RULES.get(type(loss))


def curvature_rule(loss: Loss, scores: Array, targets: Array) -> tuple[str, Array] | None:
    """Return the kernels' name for its curvature at these scores, and the numbers it needs."""
    if type(loss) is Softmax:
        return "softmax curvature", np.ascontiguousarray(_probabilities(scores)[:, :, 0])
    if scores.shape[1] > 1:
        return None
    second = loss.curvature(scores, targets[:, :, None])(np.ones_like(scores))
    return "scale", np.ascontiguousarray(second[:, :, 0])


def suitable_loss(labels: np.ndarray, task: str | None = None) -> str:
    """Choose a loss for some labels, or refuse whole numbers that could be classes or counts."""
    distinct = np.unique(labels)
    are_words = labels.dtype.kind not in "biuf"
    if task == "regression":
        return "least_squares"
    if len(distinct) <= 2:
        return "logistic"
    if task == "classification" or are_words or np.array_equal(distinct, range(10)):
        return "softmax"
    # Classes are whole numbers, and most of them have more than one row.
    if np.any(distinct % 1) or len(distinct) > max(FEW_CLASSES, len(labels) / 2):
        return "least_squares"
    raise InputError(
        f"The labels are {len(distinct):,} whole numbers from {distinct[0]:g} to {distinct[-1]:g}, "
        "which could be classes or counts. Set problem=softmax for classes, or "
        "problem=least_squares for numbers; in Python, pass that as loss. With a neural network, "
        "set dataset.task=classification or dataset.task=regression."
    )


def classes_of(labels: np.ndarray) -> list[float | str]:
    classes = np.unique(labels).tolist()
    if labels.dtype.kind == "f":
        classes = [int(label) if label.is_integer() else label for label in classes]
    if len(classes) < 2:
        raise InputError(
            f"The labels have a single class, {classes[0]!r}, so there is nothing to tell apart. "
            "Check dataset.label."
        )
    return classes


def _probabilities(scores: Array) -> Array:
    # With the classes first, the reductions run along whole rows, which is several times faster.
    work = np.array(scores.swapaxes(0, 1), order="C")
    work -= work.max(axis=0)
    np.exp(work, out=work)
    work /= work.sum(axis=0)
    return work.swapaxes(0, 1)
