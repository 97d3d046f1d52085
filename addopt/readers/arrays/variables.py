"""Files of named arrays: NumPy, MATLAB, HDF5, Octave and IDX. Nothing is unpickled.

A struct's fields are named as in Problem.A. A cell array of matrices becomes a `Cell`.
"""

import io
from typing import Any

import numpy as np
from scipy import sparse

from addopt.arrays import require_sound
from addopt.errors import some_of
from addopt.readers.arrays.hdf5 import hdf5_variables
from addopt.readers.arrays.idx import idx_array
from addopt.readers.arrays.matlab import matlab_variables
from addopt.readers.arrays.octave import octave_variables
from addopt.readers.formats import Format
from addopt.readers.records import Unreadable
from addopt.readers.source import Source


class Cell(list[Any]):
    """A cell array has a matrix for each agent."""


def _numpy_variables(source: Source) -> dict[str, Any]:
    loaded = np.load(io.BytesIO(source.content), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        if loaded.dtype.names:
            return {name: loaded[name] for name in loaded.dtype.names}
        return {"array": loaded}
    if {"format", "shape", "data"} <= set(loaded):
        source.require_room(loaded["shape"].min())
        return {"array": sparse.load_npz(io.BytesIO(source.content))}
    return dict(loaded)


READERS = {
    Format.NUMPY: _numpy_variables,
    Format.MATLAB: matlab_variables,
    Format.HDF5: hdf5_variables,
    Format.OCTAVE: octave_variables,
    Format.IDX: lambda source: {"array": idx_array(source)},
}


def read_variables(source: Source, kind: Format) -> dict[str, Any]:
    what = (
        "plain NumPy arrays (objects are never unpickled)" if kind is Format.NUMPY else kind.value
    )
    with source.parsing(what):
        variables = _flat(READERS[kind](source), "")
    if source.variable is None:
        return variables
    if source.variable not in variables:
        raise source.error(f"it has no {source.variable}, only {inventory(variables)}.")
    return {source.variable: variables[source.variable]}


def is_numeric(values: Any) -> bool:
    return not isinstance(values, Cell) and values.dtype.kind in "biuf"


def inventory(variables: dict[str, Any]) -> str:
    def about(value: Any) -> str:
        if isinstance(value, Unreadable):
            return f"(unreadable: {value.reason})"
        return f"({len(value)} cells)" if isinstance(value, Cell) else str(value.shape)

    return some_of([f"{name} {about(value)}" for name, value in variables.items()]) or "nothing"


def _flat(variables: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Flatten structs, which come as dicts, and cells and struct arrays, which are lists."""
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = {field: [each[field] for each in value] for field in value[0]}
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        elif isinstance(value, Unreadable):
            flat[prefix + name] = value
        elif not isinstance(value, list):
            flat[prefix + name] = _sound(value)
        elif unreadable := [each for each in value if isinstance(each, Unreadable)]:
            flat[prefix + name] = unreadable[0]
        elif any(isinstance(each, list | dict) for each in value) or not value:
            flat[prefix + name] = np.empty(len(value), dtype=object)  # listed, but of no use
        elif all(each.shape in ((), (1,), (1, 1)) and not sparse.issparse(each) for each in value):
            flat[prefix + name] = np.array([each.ravel()[0] for each in value])
        else:
            flat[prefix + name] = Cell(map(_sound, value))
    return flat


def _sound(values: Any) -> Any:
    if not sparse.issparse(values):
        return np.asarray(values)
    require_sound(values)
    return values
