"""Octave's text format, which its `save` writes by default."""

import math
import re
from collections import deque
from typing import Any

import numpy as np
from scipy import sparse

from addopt.readers.records import Unreadable
from addopt.readers.source import Source

_KEY = re.compile(r"[#%] (\w+): (.*?)\s*")
_NUMBERS = r"(float |u?int\d+ |bool |null_)?(matrix|scalar)|bool"


def octave_variables(source: Source) -> dict[str, Any]:
    lines = deque(line for line in source.lines if line.strip())
    if not _KEY.fullmatch(lines[0]):  # "Created by Octave"
        lines.popleft()
    variables = {}
    while lines:
        name, variables[name] = _variable(lines)
    return variables


def _variable(lines: deque[str]) -> tuple[str, Any]:
    name, kind = _stated(lines, "name"), _stated(lines, "type").removeprefix("global ")
    if re.fullmatch(_NUMBERS, kind):
        if not kind.endswith("matrix"):
            return name, _numbers(lines).reshape(1, 1)
        by_columns = "ndims" in lines[0]
        shape = _shape(lines)
        return name, _numbers(lines).reshape(shape, order="F" if by_columns else "C")
    if kind in ("sparse matrix", "sparse bool matrix"):
        count, shape = int(_stated(lines, "nnz")), _shape(lines)
        *where, values = _numbers(lines).reshape(count, 3).T
        return name, sparse.coo_array((values, np.array(where, dtype=int) - 1), shape=shape)
    if kind == "diagonal matrix":
        shape, values = _shape(lines), _numbers(lines)
        return name, sparse.coo_array((values, [np.arange(len(values))] * 2), shape=shape)
    if kind == "cell":
        return name, [_variable(lines)[1] for _ in range(math.prod(_shape(lines)))]
    if kind in ("scalar struct", "struct"):  # an array of structs has a cell array for each field
        _shape(lines)
        return name, dict(_variable(lines) for _ in range(int(_stated(lines, "length"))))
    if kind.endswith("string") and "elements" in lines[0]:
        return name, np.array([_string(lines) for _ in range(int(_stated(lines, "elements")))])
    _skip(lines)
    return name, Unreadable(f"it has Octave's type {kind}")


def _string(lines: deque[str]) -> str:
    """Read one row of characters, which may hold line ends."""
    length, parts = int(_stated(lines, "length")), []
    while length and lines and not _KEY.fullmatch(lines[0]):
        parts.append(lines.popleft())
    return "\n".join(parts)


def _skip(lines: deque[str]) -> None:
    """Pass over a value, and over the variables that a function handle or an object holds."""
    while lines and not lines[0][1:].startswith(" name: "):
        key = _KEY.fullmatch(lines.popleft())
        if key and key[1] == "length":
            for _ in range(int(key[2])):
                _variable(lines)


def _stated(lines: deque[str], key: str) -> str:
    line = lines.popleft() if lines else "the end of the file"
    found = _KEY.fullmatch(line)
    if not found or found[1] != key:
        raise ValueError(f"expected '# {key}: ...', but found {line[:40]!r}")
    return found[2]


def _shape(lines: deque[str]) -> tuple[int, ...]:
    if "ndims" in lines[0]:
        _stated(lines, "ndims")
        shape = tuple(map(int, lines.popleft().split()))
    else:
        shape = int(_stated(lines, "rows")), int(_stated(lines, "columns"))
    if min(shape) < 0:
        raise ValueError("a size is negative")
    return shape


def _numbers(lines: deque[str]) -> np.ndarray:
    rows = [np.zeros(0)]
    while lines and lines[0][0] not in "#%":
        rows.append(np.array(lines.popleft().replace("NA", "nan").split(), dtype=float))
    return np.concatenate(rows)
