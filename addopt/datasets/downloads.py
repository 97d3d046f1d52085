"""Data sets from OpenML, through scikit-learn and its cache."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from addopt.datasets.dataset import Dataset
from addopt.datasets.files import with_cleaning
from addopt.errors import InputError
from addopt.readers.records import ALLOWANCES, DataKeys


def openml(
    id: str | int,
    version: int | None = None,
    *,
    categorical: str | None = None,
    missing: str | None = None,
    ignore: Sequence[str | int] = (),
) -> Dataset:
    """Download a data set from OpenML, once, into scikit-learn's cache.

    Parameters
    ----------
    id : str or int
        Its name or its number.
    version : int, optional
        Of that name. The default is the oldest that is active.
    categorical : str, optional
        "one_hot" encodes columns of words.
    missing : str, optional
        "drop" leaves out the rows that lack a value.
    ignore : list of str or int
        Columns to leave out.

    Returns
    -------
    Dataset
        The samples.

    Examples
    --------
    >>> addopt.datasets.openml("credit-g", categorical="one_hot")  # doctest: +SKIP
    """
    keys = with_cleaning(DataKeys(ignore=ignore), categorical, missing, ALLOWANCES)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = _fetch(id, version)
    details = found.get("details", {})
    about = [f"{key} {details[key]}" for key in ("name", "id", "version") if details.get(key)]
    notes = [", ".join(["from OpenML", *about])]
    for warning in heard:
        text = " ".join(str(warning.message).split())
        if text.startswith("Multiple active versions"):
            notes.append("several versions are active; dataset.version chooses one")
        elif warning.category is UserWarning:  # such as that this version was withdrawn
            notes.append(f"warning: {text}")
    if found.target is None or np.ndim(found.target) != 1:
        raise InputError(f"dataset.id={id} does not name one column as its label.")
    # OpenML declares its label to be nominal or numeric.
    task = None if found.target.dtype.kind in "iuf" else "classification"
    if not task and len(np.unique(found.target)) > 2:
        task = "regression"
    if sparse.issparse(found.data):
        if ignore:
            raise InputError(f"dataset.id={id} is sparse, and so takes no dataset.ignore.")
        features = sparse.csr_array(found.data, dtype=float)
        return Dataset(features, _labels(found.target), notes=tuple(notes), task=task)
    return replace(_cleaned(found, keys, f"dataset.id={id}", notes), task=task)


def _fetch(id: str | int, version: int | None) -> Any:
    from urllib.error import HTTPError

    from sklearn.datasets import fetch_openml, get_data_home

    by_number = isinstance(id, int) or id.isdigit()
    which: dict[str, Any] = {"data_id": int(id)} if by_number else {"name": id}
    try:
        # Its faster parser fails on classes that are digits, as MNIST's are, with pandas 3.1.
        fetch = partial(
            fetch_openml, **which, version=version or "active", parser="liac-arff", n_retries=1
        )
        try:
            return fetch(as_frame=False)
        except ValueError as error:
            if "as_frame=True" not in str(error):
                raise
        return fetch(as_frame=True)  # slower, but only a frame can hold text
    except (HTTPError, ValueError) as error:
        raise InputError(f"dataset.id={id}: OpenML did not give this data set: {error}") from None
    except OSError as error:
        raise InputError(
            f"dataset.id={id} is not in the cache ({get_data_home()}), and OpenML cannot be "
            f"reached: {getattr(error, 'reason', error)}. Run once with a connection, or use "
            "dataset=file."
        ) from None


def _cleaned(found: Any, keys: DataKeys, name: str, notes: list[str]) -> Dataset:
    """Encode categories and drop missing values, as for a file's table."""
    from addopt.readers.source import Source
    from addopt.readers.tables.dataset import table_dataset
    from addopt.readers.tables.sheets import Sheet, sheet_of_frame

    source = Source(name, "dataset.path", content=b"")
    if hasattr(found.data, "columns"):
        titles, columns = sheet_of_frame(source, found.data)
    else:
        titles = list(found.get("feature_names") or map(str, range(found.data.shape[1])))
        words = found.get("categories") or {}
        columns = [
            _column(title, values, words.get(title))
            for title, values in zip(titles, np.asarray(found.data, dtype=float).T, strict=True)
        ]
    sheet = Sheet([*(titles or []), "label"], [*columns, _column("label", _labels(found.target))])
    table = table_dataset(source, sheet, keys._replace(label=-1), None)
    assert table.labels is not None

    return Dataset(table.features, table.labels, notes=(*notes, *source.notes))


def _column(title: str, values: Any, categories: list[str] | None = None) -> Any:
    """Make a column of values.

    scikit-learn gives a category as its number in the list of `categories`.
    """
    from addopt.readers.tables.columns import Column

    if categories:
        values = ["" if np.isnan(code) else categories[int(code)] for code in values]
    elif values.dtype == object:
        values = [word if isinstance(word, str) else "" for word in values]
    cells = np.array(values, dtype=object) if isinstance(values, list) else values
    lines = np.zeros(len(cells), int)
    return Column(f"column {title!r}", cells, lines, nominal=bool(categories)).parsed()


def _labels(target: Any) -> np.ndarray:
    """Convert labels to numbers if they are digits, which OpenML holds as words."""
    with suppress(ValueError):
        return np.asarray(target, dtype=float)
    return np.asarray(target, dtype=object)
