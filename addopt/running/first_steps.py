"""The natural length of a problem: how far the agents' first gradients would take them."""

import math
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.problems.local_objectives import LocalObjectives

_STRIDE = 16  # from one distance that is tried to the next; each costs a pass over the data
_DISTANCES = float(_STRIDE) ** np.arange(-5, 11)


class FirstSteps(NamedTuple):
    """Both are norms over all agents."""

    gradient: float  # ||G(X_0)||, or 0 if it is not needed
    length: float  # that over the curvature along it, or 0 if there is none


def first_steps(objectives: LocalObjectives, X: Array) -> FirstSteps:
    """Go along -G(X) until the gradients change, and extend that to where they would vanish.

    A second derivative at X would mislead where X is at a kink, or on a flat stretch.
    """
    norm = objectives.communicator.norm
    if objectives.traits.model_name:  # a network's first weights are drawn to suit its scale
        return FirstSteps(0, _rounded(norm(X)))
    X, gradient = X[:, :, None], objectives.gradient(1)

    def gradient_at(Z: Array) -> Array:
        try:
            return gradient(Z)
        except InputError:  # a user's function may have no value there
            return np.full_like(Z, np.nan)

    with np.errstate(all="ignore"):
        G = gradient(X)
        size = norm(G)
        if not 0 < size < math.inf:
            return FirstSteps(0, 0)
        before = gradient_at(X - _DISTANCES[0] / size * G)
        for distance in _DISTANCES[1:].tolist():
            after = gradient_at(X - distance / size * G)
            change = norm(after - before) / size
            if not math.isfinite(change):
                return FirstSteps(size, distance / _STRIDE)
            if change >= 1 / _STRIDE:
                return FirstSteps(size, _rounded(distance / change))
            before = after
    return FirstSteps(size, 0)


def consensus_unit(objectives: LocalObjectives, X: Array) -> float:
    """Return the disagreement that counts as an error of 1, where no optimum is known."""
    communicator = objectives.communicator
    mean = communicator.total(X.sum(axis=0)) / len(objectives.size.counts)
    return max(first_steps(objectives, X).length, _rounded(communicator.norm(X - mean))) or 1.0


def _rounded(length: float) -> float:
    """Keep two digits, so that every machine finds the same."""
    return float(f"{length:.2g}")
