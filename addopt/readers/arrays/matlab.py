"""MAT-files up to version 7, through SciPy, whose reader trusts what the file says of itself."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np
from scipy import sparse

from addopt.readers.records import Unreadable
from addopt.readers.source import Source

# The codes of data types and of array classes, from MathWorks' "MAT-File Format".
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17


def matlab_variables(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat

    if 0 not in source.content[:4]:  # which is how SciPy tells version 5 from 4
        order = "<" if source.content[126:128] == b"IM" else ">"
        _check_variables(source, memoryview(source.content)[128:], order)
    loaded = loadmat(io.BytesIO(source.content), spmatrix=False)
    return {
        _name(name, value): _plain(value)
        for name, value in loaded.items()
        if not name.startswith("__")
    }


def matlab_object(kind: str) -> Unreadable:
    if kind in ("graph", "digraph"):
        return Unreadable(f"it is a MATLAB {kind}, so save its matrix: A = full(adjacency(G))")
    return Unreadable(f"it is a MATLAB {kind}, which only double() or cellstr() makes readable")


def _name(name: str, value: Any) -> str:
    """Return a variable's name. SciPy calls an object None, and keeps its name in the field s0."""
    is_object = name == "None" and "s0" in (value.dtype.names or ())
    return value["s0"][0].decode(errors="replace") if is_object else name


def _plain(value: Any) -> Any:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if isinstance(value, MatlabOpaque):  # SciPy keeps the class in the last field that is text
        texts = [field for field in value.item() if isinstance(field, bytes | str)]
        kind = texts[-1].decode(errors="replace") if isinstance(texts[-1], bytes) else texts[-1]
        return matlab_object(kind)
    if isinstance(value, MatlabFunction):
        return matlab_object("object")
    if sparse.issparse(value) or not isinstance(value, np.ndarray):
        return value
    if not (value.dtype.names or value.dtype.kind == "O"):
        return value
    items = value.ravel(order="F")  # MATLAB counts by columns
    if value.dtype.names:
        records = [{k: _plain(each[k]) for k in value.dtype.names} for each in items]
        return records[0] if len(records) == 1 else records
    return [_plain(each) for each in items]


def _check_variables(source: Source, content: memoryview, order: str) -> None:
    """Check the file before SciPy reads it, since a wrong type would crash the process."""
    for kind, body in _elements(content, order):
        if kind == _COMPRESSED:
            _, size = struct.unpack(order + "II", zlib.decompressobj().decompress(body, 8))
            source.require_room(size, item_size=1)
            unpacked = zlib.decompressobj().decompress(body, 8 + size)
            ((kind, body),) = _elements(memoryview(unpacked), order)
        if kind != _MATRIX:
            raise ValueError(f"a variable has the unknown type {kind}")
        _check_matrix(body, order)


def _check_matrix(content: memoryview, order: str) -> None:
    if not content:
        return
    (_, flags), *parts = _elements(content, order)
    word = struct.unpack(order + "II", flags)[0]
    kind, is_complex = word & 0xFF, bool(word & 0x800)
    unknown = {each for each, _ in parts} - _DATA_TYPES - {_MATRIX}
    if unknown:
        raise ValueError(f"an array has the unknown type {unknown.pop()}")
    inner = [body for each, body in parts if each == _MATRIX]
    if kind in (_CELL, _STRUCT, _OBJECT):
        count = math.prod(np.frombuffer(parts[0][1], order + "i4").tolist())
        if not 0 <= count <= max(1, len(inner)):
            raise ValueError("a cell array or struct is shorter than it says")
    elif kind not in (_FUNCTION, _OPAQUE):
        expected = 2 + (3 if kind == _SPARSE else 1) + is_complex  # after its shape and name
        if inner or len(parts) != expected or len(parts[0][1]) < 8:
            raise ValueError("an array lacks a part")
    for body in inner:
        _check_matrix(body, order)


def _elements(content: memoryview, order: str) -> list[tuple[int, memoryview]]:
    found, at = [], 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(order + "II", content, at)
        start = at + 8
        if kind >> 16:  # up to four bytes share the tag's space
            kind, size, start = kind & 0xFFFF, kind >> 16, at + 4
        if start + size > len(content) or (start == at + 4 and size > 4):
            raise ValueError("an array is shorter than it says")
        found.append((kind, content[start : start + size]))
        at = start + size if kind == _COMPRESSED else at + -(-(start + size - at) // 8) * 8
    return found
