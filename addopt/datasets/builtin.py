"""Data that need no file of the user's."""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

from addopt.datasets.dataset import Dataset
from addopt.errors import require_choice, require_number, require_whole
from addopt.limits import require_memory, require_state_memory
from addopt.problems.losses import LOSSES
from addopt.randomness import Stream, generator

BUNDLED = ("breast_cancer", "digits", "diabetes")
STAND_IN_DATA = "a stand-in for the paper's data"
_PAPER_SEED = 159  # picked from 400 because its step-size limits are near the paper's


def paper(n: int = 10, seed: int | None = None) -> Dataset:
    """Load the stand-in for the paper's data: 10 samples of 3 features per agent, scaled to l = 1.

    For 10 agents and no seed it comes from a file, so that it outlives changes to NumPy's
    generators. Otherwise the file's recipe is drawn anew.

    Parameters
    ----------
    n : int
        The number of agents.
    seed : int, optional
        Seeds a new draw.

    Returns
    -------
    Dataset
        The samples.

    Examples
    --------
    >>> addopt.datasets.paper().features.shape
    (100, 3)
    """
    notes = (STAND_IN_DATA,)
    if n == 10 and seed is None:
        table = np.loadtxt(
            Path(__file__).with_name("paper_logistic.csv"), delimiter=",", skiprows=1
        )
        return Dataset(table[:, 1:4], table[:, 4], table[:, 0].astype(int), notes=notes)
    _require_size(n, 10, 3)
    rng = np.random.default_rng(_PAPER_SEED if seed is None else seed)
    C, w, noise = (rng.standard_normal(shape) for shape in [(n, 10, 3), (3,), (n, 10)])
    labels = np.sign(C @ w + noise)
    # l = max ||C_i||^2 / 4 + beta / n with beta = 1; a lone agent's ridge alone would use that up.
    C *= 2 * math.sqrt(1 - 1 / max(n, 2)) / np.linalg.norm(C, 2, axis=(1, 2)).max()
    return Dataset(C.reshape(-1, 3), labels.ravel(), np.repeat(np.arange(n), 10), notes=notes)


def synthetic(
    n: int,
    samples: int = 10,
    features: int = 10,
    *,
    loss: str = "logistic",
    classes: int = 3,
    density: float = 1.0,
    seed: int = 0,
) -> Dataset:
    """Draw Gaussian samples, labelled by a noisy linear model.

    Features are scaled so that an agent's matrix has a norm near 1.

    Parameters
    ----------
    n : int
        The number of agents.
    samples, features : int, default 10
        The shape of each agent's data.
    loss : str, default "logistic"
        The kind of labels: "logistic", "least_squares" or "softmax".
    classes : int, default 3
        Their number, for softmax.
    density : float, default 1
        Below 1, the features are sparse.
    seed : int, default 0
        Seeds the draw.

    Returns
    -------
    Dataset
        The samples.

    Examples
    --------
    >>> addopt.datasets.synthetic(4, samples=5, features=2).features.shape
    (20, 2)
    """
    require_choice("loss", loss, LOSSES)
    require_whole("dataset.classes", classes, 2)
    require_number("dataset.density", density, "(0, 1]")
    outputs = classes if loss == "softmax" else 1
    _require_size(n, samples, features, density, outputs)
    rng, shape = generator(seed, Stream.DATA), (n * samples, features)
    if density < 1:
        C = sparse.random_array(
            shape, density=density, format="csr", rng=rng, data_sampler=rng.standard_normal
        )
    else:
        C = rng.standard_normal(shape)
    scores = C @ rng.standard_normal((features, outputs)) / math.sqrt(features * density)
    scores += 0.5 * rng.standard_normal(scores.shape)
    C /= math.sqrt((samples + features) * density)
    if loss == "softmax":
        labels = scores.argmax(axis=1)
    else:
        labels = np.sign(scores[:, 0]) if loss == "logistic" else scores[:, 0]
    task = "classification" if loss == "softmax" else None
    return Dataset(C, labels, np.repeat(np.arange(n), samples), task=task)


def bundled(name: str) -> Dataset:
    """Load a data set that scikit-learn ships.

    Parameters
    ----------
    name : str
        "breast_cancer", "digits" or "diabetes".

    Returns
    -------
    Dataset
        The samples.

    Examples
    --------
    >>> addopt.datasets.bundled("digits").features.shape
    (1797, 64)
    """
    require_choice("dataset", name, BUNDLED)
    features, labels = _bundled_arrays(name)
    return Dataset(
        features.copy(), labels.copy(), task="regression" if name == "diabetes" else None
    )


@cache  # a sweep asks for them in every run
def _bundled_arrays(name: str) -> tuple[np.ndarray, np.ndarray]:
    from sklearn import datasets

    return getattr(datasets, f"load_{name}")(return_X_y=True)


def _require_size(
    n: int, samples: int, features: int, density: float = 1, outputs: int = 1
) -> None:
    require_whole("graph.n", n, 1)
    require_whole("dataset.samples", samples, 1)
    require_whole("dataset.features", features, 1)
    require_state_memory(n, features * outputs)
    require_memory(
        (n, samples, features * density + outputs),
        f"A data set of {n * samples:,} samples and {features:,} features",
        "Lower graph.n, dataset.samples or dataset.features.",
    )
