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
    details = found.details
    notes = [f"OpenML's {details['name']}, number {details['id']}, version {details['version']}"]
    if any("Multiple active versions" in str(warning.message) for warning in heard):
        notes.append("several versions are active; dataset.version chooses one")
    if found.target is None or np.ndim(found.target) != 1:
        raise InputError(f"OpenML's {details['name']} does not name one column as its label.")
    return Dataset(_features(found.data), _labels(found.target), notes=tuple(notes))


def _fetch(id: str | int, version: int | None) -> Any:
    from urllib.error import HTTPError

    from sklearn.datasets import fetch_openml, get_data_home

    by_number = isinstance(id, int) or id.isdigit()
    which: dict[str, Any] = {"data_id": int(id)} if by_number else {"name": id}
    try:
        return fetch_openml(**which, version=version or "active", n_retries=1)
    except (HTTPError, ValueError) as error:
        raise InputError(f"dataset.id={id}: OpenML did not give this data set: {error}") from None
    except OSError as error:
        raise InputError(
            f"dataset.id={id} is not in the cache ({get_data_home()}), and OpenML cannot be "
            f"reached: {getattr(error, 'reason', error)}. Run once with a connection, or use "
            "dataset=file."
        ) from None


def _features(data: Any) -> Any:
    if sparse.issparse(data):
        return sparse.csr_array(data, dtype=float)
    if nominal := [name for name, kind in data.dtypes.items() if kind.kind not in "biuf"]:
        raise InputError(f"These features are not numbers: {some_of(nominal)}.")
    if incomplete := data.columns[data.isna().any()].tolist():
        raise InputError(f"These features have missing values: {some_of(incomplete)}.")
    return np.ascontiguousarray(data, dtype=float)


def _labels(target: Any) -> np.ndarray:
    """OpenML holds classes as words, even if they are digits."""
    with suppress(ValueError):
        return np.asarray(target, dtype=float)
    return np.asarray(target, dtype=object)
