"""NumPy, MATLAB and IDX files, as named arrays. Nothing is unpickled."""

import io
from typing import Any

import numpy as np
from scipy import sparse

from addopt.errors import some_of
from addopt.readers.idx import idx_array, looks_like_idx
from addopt.readers.source import Source


def read_variables(source: Source) -> dict[str, Any] | None:
    """None if the file is of another kind."""
    if looks_like_idx(source):
        return {"array": idx_array(source)}
    stream = io.BytesIO(source.content)
    if source.content.startswith(b"MATLAB 7.3"):
        raise source.error("this is a version 7.3 MAT-file. Save it in MATLAB with '-v7'.")
    if source.content.startswith(b"MATLAB") or source.suffix == ".mat":
        from scipy.io import loadmat

        with source.parsing("a MAT-file"):
            return {k: v for k, v in loadmat(stream).items() if not k.startswith("__")}
    if source.content.startswith(b"\x93NUMPY") or any(m.endswith(".npy") for m in source.members):
        with source.parsing("plain NumPy arrays (objects are never unpickled)"):
            loaded = np.load(stream, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return {"array": loaded}
            if {"format", "shape", "data"} <= set(loaded):
                return {"array": sparse.load_npz(io.BytesIO(source.content))}
            return dict(loaded)
    return None


def matrix_names(variables: dict[str, Any]) -> list[str]:
    return [k for k, v in variables.items() if v.ndim == 2 and v.dtype.kind in "biuf"]


def inventory(variables: dict[str, Any]) -> str:
    return some_of([f"{name} {value.shape}" for name, value in variables.items()])
