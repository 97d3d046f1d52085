"""A digest of all that a user's object depends on: its data, its code, and what that code reads."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from addopt.errors import USER_PACKAGE
from addopt.storage.records import Digest

UNKNOWN = Digest(None, "unknown")  # of an object that cannot be taken apart, such as an open file

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def object_digest(thing: object, by_line: bool = False) -> Digest:
    """Digest the object, with its classes and the global variables that their methods name.

    What it reads from a file or from a library's state as it runs is beyond any digest.
    """
    try:
        return Digest(None, _Walker(by_line).digest(thing).hex())
    except Exception:  # an object may refuse to be copied in any way that it likes
        return UNKNOWN


class _Walker:
    def __init__(self, by_line: bool) -> None:
        self._by_line = by_line
        self._seen: dict[int, tuple[object, bytes]] = {}  # kept alive, so that no id is reused

    def digest(self, thing: Any) -> bytes:
        if isinstance(thing, bytes):
            return hashlib.sha256(thing).digest()
        if type(thing) in (type(None), type(...), bool, int, float, complex, str):
            return hashlib.sha256(ascii(thing).encode()).digest()
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, b"a circular reference"
            digest = hashlib.sha256(type(thing).__qualname__.encode())
            if type(thing) is np.ndarray and not thing.dtype.hasobject:
                digest.update(f"{thing.dtype}{thing.shape}".encode())
                digest.update(np.ascontiguousarray(thing).reshape(-1).view(np.uint8).data)
            elif type(thing) in (set, frozenset):
                digest.update(b"".join(sorted(map(self.digest, thing))))
            else:
                digest.update(b"".join(map(self.digest, _parts(thing, self._by_line))))
            self._seen[id(thing)] = thing, digest.digest()
        return self._seen[id(thing)][1]


def _parts(thing: Any, by_line: bool) -> Iterator[Any]:
    if type(thing) in (list, tuple):
        yield from thing
    elif type(thing) is dict:
        yield from thing.items()
    elif isinstance(thing, ModuleType):
        yield thing.__name__.partition(".")[2] if USER_PACKAGE in thing.__name__ else thing.__name__
    elif isinstance(thing, type):
        yield from _class_parts(thing)
    elif isinstance(thing, FunctionType):
        yield from _function_parts(thing, by_line)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_consts
    elif isinstance(thing, MethodType):
        yield thing.__func__, thing.__self__
    elif isinstance(thing, property | cached_property):
        yield thing.fget if isinstance(thing, property) else thing.func
    elif _is_library(type(thing).__module__) and inspect.isfunction(inspect.unwrap(thing)):
        yield thing.__wrapped__  # cached, compiled or static
    elif sparse.issparse(thing):
        entries = sparse.coo_array(thing)
        yield entries.shape, entries.data, entries.coords
    elif "torch" in sys.modules and isinstance(thing, sys.modules["torch"].Tensor):
        yield thing.detach().cpu().numpy(), thing.requires_grad
    else:
        yield from _copied_parts(thing)


def _copied_parts(thing: Any) -> Iterator[Any]:
    """Yield what `copy` would rebuild the object from. Nothing is ever unpickled."""
    parts = thing.__reduce_ex__(4)
    if isinstance(parts, str):  # the name of a global
        parts = [parts]
    kind = type(thing)
    for part in parts:
        if isinstance(part, dict) and _is_library(kind.__module__):
            cached = {k for k in part if isinstance(getattr(kind, str(k), 0), cached_property)}
            part = {k: part[k] for k in sorted(part.keys() - cached - {"__networkx_cache__"})}
        yield list(part) if isinstance(part, Iterator) else part


def _class_parts(kind: type) -> Iterator[Any]:
    yield kind.__qualname__
    if not _is_library(kind.__module__):
        yield kind.__bases__
        for name, value in vars(kind).items():
            is_slot = inspect.ismemberdescriptor(value)
            is_own = not (name.startswith(("__", "_abc_")) or is_slot)
            # A dataclass makes its own methods from a string.
            is_written = (
                isinstance(value, FunctionType) and value.__code__.co_filename != "<string>"
            )
            if is_own or is_written:
                yield name, value


def _function_parts(function: FunctionType, by_line: bool) -> Iterator[Any]:
    if _is_library(function.__globals__.get("__name__", "")):
        yield function.__qualname__, getattr(function, "__wrapped__", None)
        return
    yield from code_of(function, by_line)
    yield function.__defaults__, function.__kwdefaults__
    names = sorted(_names(function.__code__))
    read = [cell.cell_contents for cell in function.__closure__ or ()]
    read += [function.__globals__[name] for name in names if name in function.__globals__]
    yield read
    for module in read:
        if isinstance(module, ModuleType) and not _is_library(module.__name__):
            yield [vars(module)[name] for name in names if name in vars(module)]


def code_of(function: FunctionType, by_line: bool = False) -> Iterator[Any]:
    """Yield the function's source, which outlives a version of Python, or else its bytecode.

    The source of a lambda is its whole line, which may hold other lambdas or the run's length.
    """
    code = function.__code__
    try:
        yield code if code.co_name == "<lambda>" and not by_line else inspect.getsource(function)
    except OSError:  # it was typed at a prompt
        yield code
    # Its file may have been edited since it was loaded.
    yield sorted(constant for constant in code.co_consts if isinstance(constant, float))


def _names(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names, inner))


def _is_library(module: str) -> bool:
    top = module.partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    installed = file.startswith(_LIBRARIES) or "site-packages" in file
    return top != "__main__" and (top in ("addopt", "torch", *sys.stdlib_module_names) or installed)
