"""A digest of all that a user's object depends on: its data, its code, and what that code reads."""

import hashlib
import inspect
import linecache
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from addopt.errors import USER_PACKAGE
from addopt.spec.digests import UNKNOWN
from addopt.spec.libraries import is_library

Code = Callable[[FunctionType], Iterator[Any]]


def object_digest(thing: object, libraries: set[str] | None = None) -> str:
    """Digest the object, with its classes and the global variables that their methods name.

    `libraries` gains the top-level modules that it uses.
    """
    return Walker(code_of, libraries).hex_digest(thing)


class Walker:
    """A walker takes objects apart. `code` says what stands for a function's own code."""

    def __init__(self, code: Code, libraries: set[str] | None = None) -> None:
        self._code, self._libraries = code, set() if libraries is None else libraries
        self._seen: dict[int, tuple[object, bytes]] = {}  # kept alive, so that no id is reused

    def hex_digest(self, thing: object) -> str:
        try:
            return self.digest(thing).hex()
        except Exception:  # an object may refuse to be copied in any way that it likes
            return UNKNOWN

    def digest(self, thing: Any) -> bytes:
        if isinstance(thing, bytes):
            return hashlib.sha256(thing).digest()
        if type(thing) in (type(None), type(...), bool, int, float, complex, str):
            return hashlib.sha256(ascii(thing).encode()).digest()
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, b"a circular reference"
            self._libraries.add(_module_of(thing).partition(".")[0])
            digest = hashlib.sha256(type(thing).__qualname__.encode())
            if type(thing) is np.ndarray and not thing.dtype.hasobject:
                digest.update(f"{thing.dtype}{thing.shape}".encode())
                digest.update(np.ascontiguousarray(thing).reshape(-1).view(np.uint8).data)
            elif type(thing) in (set, frozenset):
                digest.update(b"".join(sorted(map(self.digest, thing))))
            else:
                digest.update(b"".join(map(self.digest, _parts(thing, self._code))))
            self._seen[id(thing)] = thing, digest.digest()
        return self._seen[id(thing)][1]


def _module_of(thing: Any) -> str:
    if isinstance(thing, ModuleType):
        return thing.__name__
    return str((thing if isinstance(thing, type | FunctionType) else type(thing)).__module__)


def _parts(thing: Any, code: Code) -> Iterator[Any]:
    if type(thing) in (list, tuple):
        yield from thing
    elif type(thing) is dict:
        yield from thing.items()
    elif isinstance(thing, ModuleType):
        yield thing.__name__.partition(".")[2] if USER_PACKAGE in thing.__name__ else thing.__name__
    elif isinstance(thing, type):
        yield from _class_parts(thing)
    elif isinstance(thing, FunctionType):
        yield from _function_parts(thing, code)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_consts
    elif isinstance(thing, MethodType):
        yield thing.__func__, thing.__self__
    elif isinstance(thing, property | cached_property):
        yield thing.fget if isinstance(thing, property) else thing.func
    elif is_library(type(thing).__module__) and inspect.isfunction(inspect.unwrap(thing)):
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
        if isinstance(part, dict) and is_library(kind.__module__):
            cached = {k for k in part if isinstance(getattr(kind, str(k), 0), cached_property)}
            part = {k: part[k] for k in sorted(part.keys() - cached - {"__networkx_cache__"})}
        yield list(part) if isinstance(part, Iterator) else part


def _class_parts(kind: type) -> Iterator[Any]:
    yield kind.__qualname__
    if not is_library(kind.__module__):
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


def _function_parts(function: FunctionType, code: Code) -> Iterator[Any]:
    if is_library(function.__globals__.get("__name__", "")):
        yield function.__qualname__, getattr(function, "__wrapped__", None)
        return
    yield from code(function)
    yield function.__defaults__, function.__kwdefaults__
    names = sorted(_names(function.__code__))
    read = [cell.cell_contents for cell in function.__closure__ or ()]
    read += [function.__globals__[name] for name in names if name in function.__globals__]
    yield read
    for module in read:
        if isinstance(module, ModuleType) and not is_library(module.__name__):
            yield [vars(module)[name] for name in names if name in vars(module)]


def code_of(function: FunctionType) -> Iterator[Any]:
    """Yield the function's source, which outlives a version of Python, or else its bytecode.

    The source serves only if it is what runs, since its file may have been edited after the
    import. That of a lambda is its whole line, which may hold other lambdas or the run's length.
    """
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename))
    is_current = code.co_name != "<lambda>" and code in _compiled(text)
    yield inspect.getsource(code) if is_current else code
    yield sorted(constant for constant in code.co_consts if isinstance(constant, float))


@lru_cache
def _compiled(text: str) -> list[CodeType]:
    """List the code of a module's text, and of all that it defines."""
    try:
        with warnings.catch_warnings(action="ignore"):
            found = [compile(text, "", "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return []
    for code in found:
        found += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return found


def _names(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names, inner))
