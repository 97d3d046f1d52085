"""HDF5 files, through h5py. MATLAB's -v7.3 is one, with every array transposed."""

import io
import re
from typing import Any

import numpy as np
from scipy import sparse

from addopt.errors import InputError
from addopt.readers.arrays.matlab import matlab_object
from addopt.readers.records import Unreadable
from addopt.readers.source import Source

_DEEPEST = 8  # references can form a circle
_PLAIN_CLASSES = re.compile(r"double|single|u?int\d+|logical|char|cell|struct|canonical empty")


def hdf5_variables(source: Source) -> dict[str, Any]:
    from_matlab = source.content.startswith(b"MATLAB")
    h5py = source.library("h5py", "a -v7.3 MAT-file" if from_matlab else "HDF5", "hdf5")

    def numbers(node: Any) -> np.ndarray:
        source.require_room(*node.shape, item_size=node.dtype.itemsize)
        if node.external or node.is_virtual:
            raise ValueError(f"{node.name} lies in another file")
        return (
            np.asarray(node.asstr()[()], str) if h5py.check_string_dtype(node.dtype) else node[()]
        )

    def value(node: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            raise RecursionError("its structs and cells are nested too deeply")
        kind = node.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind and not _PLAIN_CLASSES.fullmatch(kind):  # its numbers are only a handle
            return matlab_object(kind)
        if "MATLAB_sparse" in node.attrs:
            starts = numbers(node["jc"]).astype(np.int64)
            data, rows = (numbers(node[k]) if k in node else np.zeros(0) for k in ("data", "ir"))
            shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
            return sparse.csc_array((data, rows.astype(np.int64), starts), shape=shape)
        if isinstance(node, h5py.Group):
            here = (k for k in node if isinstance(node.get(k, getlink=True), h5py.HardLink))
            return {k: member(node[k], depth + 1) for k in here if not k.startswith("#")}
        if "MATLAB_empty" in node.attrs:
            return np.zeros((0, 0))
        values = np.asarray(numbers(node))
        values = values.T if from_matlab else values
        if h5py.check_ref_dtype(node.dtype):
            references = values.ravel(order="F" if from_matlab else "C")
            return [value(node.file[reference], depth + 1) for reference in references]
        if kind == "char":
            return np.array(["".join(map(chr, row)) for row in values.tolist()])
        return values

    def member(node: Any, depth: int) -> Any:
        try:
            return value(node, depth)
        except Exception as error:
            if isinstance(error, InputError) or (isinstance(error, RecursionError) and depth > 1):
                raise
            return Unreadable(" ".join(str(error).split())[:200])

    with h5py.File(io.BytesIO(source.content), "r") as file:
        return value(file, 0)
