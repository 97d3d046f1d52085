"""Data sets from OpenML, through scikit-learn and its cache."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from addopt.datasets.dataset import Dataset
from addopt.datasets.files import with_cleaning
from addopt.errors import InputError
from addopt.readers.records import DataKeys


def openml(
    id: str | int,
    version: int | None = None,
    *,
    categorical: str | None = None,
    missing: str | None = None,
) -> Dataset:
    """The data set of this name or number. It is downloaded once; see sklearn's `get_data_home`."""
    keys = with_cleaning(DataKeys(), categorical, missing)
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
    if sparse.issparse(found.data):
        features = sparse.csr_array(found.data, dtype=float)
        return Dataset(features, _labels(found.target), notes=tuple(notes))
    return _cleaned(found, keys, f"dataset.id={id}", notes)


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


def _cleaned(found: Any, keys: DataKeys, name: str, notes: list[str]) -> Dataset:
    """As a file's table would be. scikit-learn gives a category as its number in a list."""
    from addopt.readers.numbers import Column
    from addopt.readers.sheets import Sheet
    from addopt.readers.source import Source
    from addopt.readers.tables import table_dataset

    data, target = np.asarray(found.data, dtype=float), _labels(found.target)
    titles = [*(found.get("feature_names") or map(str, range(data.shape[1]))), "label"]
    columns, lines = [], [0] * len(data)
    for title, values in zip(titles, [*data.T, target], strict=True):
        words = (found.get("categories") or {}).get(title) if values is not target else None
        if words:
            values = ["" if np.isnan(code) else words[int(code)] for code in values]
        elif values.dtype == object:
            values = [word or "" for word in values]
        columns.append(Column(f"column {title!r}", values, lines, bool(words)))
    source = Source.in_memory(name)
    table = table_dataset(source, Sheet(titles, columns), keys._replace(label=-1), None)
    assert table.labels is not None
    remarks = (note for note in source.notes if not note.startswith("labels from"))
    return Dataset(table.features, table.labels, notes=(*notes, *remarks))


def _labels(target: Any) -> np.ndarray:
    """OpenML holds classes as words, even if they are digits."""
    with suppress(ValueError):
        return np.asarray(target, dtype=float)
    return np.asarray(target, dtype=object)
