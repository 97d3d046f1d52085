"""Data sets from OpenML, through scikit-learn and its cache."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from addopt.datasets.dataset import Dataset
from addopt.errors import InputError, some_of


def openml(id: str | int, version: int | None = None) -> Dataset:
    """The data set of this name or number. It is downloaded once; see sklearn's `get_data_home`."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = _fetch(id, version)
    about = [
        f"{key} {value}"
        for key in ("name", "id", "version")
        if (value := found.get("details", {}).get(key))
    ]
    notes = [", ".join(["from OpenML", *about])]
    if any("Multiple active versions" in str(warning.message) for warning in heard):
        notes.append("several versions are active; dataset.version chooses one")
    if found.target is None or np.ndim(found.target) != 1:
        raise InputError(f"dataset.id={id} does not name one column as its label.")
    return Dataset(_features(found), _labels(found.target), notes=tuple(notes))


def _fetch(id: str | int, version: int | None) -> Any:
    from urllib.error import HTTPError

    from sklearn.datasets import fetch_openml, get_data_home

    by_number = isinstance(id, int) or id.isdigit()
    which: dict[str, Any] = {"data_id": int(id)} if by_number else {"name": id}
    try:
        # Its faster parser fails on classes that are digits, as MNIST's are, with pandas 3.1.
        options = {"as_frame": False, "parser": "liac-arff", "n_retries": 1}
        return fetch_openml(**which, version=version or "active", **options)
    except (HTTPError, ValueError) as error:
        raise InputError(f"dataset.id={id}: OpenML did not give this data set: {error}") from None
    except OSError as error:
        raise InputError(
            f"dataset.id={id} is not in the cache ({get_data_home()}), and OpenML cannot be "
            f"reached: {getattr(error, 'reason', error)}. Run once with a connection, or use "
            "dataset=file."
        ) from None


def _features(found: Any) -> Any:
    nominal = [name for name in found.get("categories") or () if name in found.feature_names]
    if nominal:
        raise InputError(f"These features are categories, not numbers: {some_of(nominal)}.")
    if sparse.issparse(found.data):
        return sparse.csr_array(found.data, dtype=float)
    return np.ascontiguousarray(found.data, dtype=float)


def _labels(target: Any) -> np.ndarray:
    """OpenML holds classes as words, even if they are digits."""
    with suppress(ValueError):
        return np.asarray(target, dtype=float)
    return np.asarray(target, dtype=object)
