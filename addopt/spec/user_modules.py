"""Running a user's files, each from the very bytes that are digested.

The files of one folder form a package of their own, apart from any that a script has imported. So
two folders may each have a `helper.py`, an edit counts from the next command on, and no cached
bytecode is used, which can miss an edit that was made within a second.
"""

import builtins
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from itertools import accumulate, count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from addopt.errors import USER_PACKAGE
from addopt.spec.digests import ABSENT, Input, content_digest, file_digest
from addopt.spec.libraries import is_installed
from addopt.spec.sources import Sources, sources
from addopt.spec.watching import BY_MODULE, Reads, listen, unwatched

_packages: dict[Path, "_Package"] = {}  # by their folders
_numbers = count()


def module_of(file: Path) -> ModuleType:
    """Run a file, unless it has been run as it is now, and so have the files that it imported."""
    sources().of(file)  # a missing file is reported as such
    return _package_in(file.parent).module_of(file)


def module_named(name: str) -> ModuleType:
    """Import a module by its dotted name. One of the user's own is loaded as a file is."""
    folder = own_folder_of(name.partition(".")[0])
    if folder:
        return _package_in(folder).import_module(name)
    sources().admit(name_digest(name), name)
    return importlib.import_module(name)


def name_digest(module: str) -> str:
    """Return the digest under which an installed module is trusted."""
    return content_digest(f"import {module}".encode())


def own_folder_of(top: str) -> Path | None:
    """Find the folder from which Python would import a module, if that is the user's own code."""
    spec = _spec_of(top)
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    if not place or not os.path.exists(place) or is_installed(place) or top == "__main__":
        return None
    # Compiled code cannot be loaded twice.
    is_compiled = any(Path(place).rglob(f"*{EXTENSION_SUFFIXES[-1]}"))
    is_there = PathFinder.find_spec(top, [os.path.dirname(place)])
    return Path(place).absolute().parent if is_there and not is_compiled else None


def reads_of(module: str) -> Reads:
    """Gather what a module has used, itself and through the user's other modules."""
    whole, waiting = Reads(), [module]
    while waiting:
        name = waiting.pop()
        if name in BY_MODULE and name not in whole.modules:
            own = BY_MODULE[name]
            whole.modules.add(name)
            whole.files = own.files | whole.files
            whole.libraries |= own.libraries
            whole.written |= own.written
            waiting += sorted(own.modules)
    return whole


def begin_run() -> None:
    """Drop the code that has read something since its import, or has become out of date.

    It may have kept what it read, and the next run would then use that without opening the file.
    """
    for package in _packages.values():
        package.is_due = True


def _package_in(folder: Path) -> "_Package":
    if folder in _packages and not _packages[folder].is_current():
        _packages.pop(folder).drop()
    if folder not in _packages:
        _packages[folder] = _Package(folder)
    return _packages[folder]


def _spec_of(top: str) -> ModuleSpec | None:
    """Find a top-level module as Python would without us. Nothing is run."""
    if top in sys.modules:
        return None if top in BY_MODULE else getattr(sys.modules[top], "__spec__", None)
    finders = (finder for finder in sys.meta_path if finder is not _Neighbours)
    return next(filter(None, (finder.find_spec(top, None) for finder in finders)), None)


class _Package:
    """A package holds the modules that were loaded from one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.name = folder, f"{USER_PACKAGE}{next(_numbers)}"
        self.builtins = vars(builtins) | {"__import__": self._import}
        self.files_at_import: dict[str, set[str]] = {}  # by module
        self.is_due = False  # to be checked, since a new run has begun
        self._checked_for: Sources = sources()
        self._homes: dict[str, Path | None] = {}
        spec = ModuleSpec(self.name, None)
        spec.submodule_search_locations = [str(folder)]
        sys.modules[self.name] = importlib.util.module_from_spec(spec)
        if _Finder not in sys.meta_path:
            sys.meta_path[:] = [_Finder, *sys.meta_path, _Neighbours]
        importlib.invalidate_caches()
        listen()

    def is_current(self) -> bool:
        is_due, is_new_command = self.is_due, self._checked_for is not sources()
        self.is_due, self._checked_for = False, sources()
        for module, at_import in self.files_at_import.items() if is_due or is_new_command else ():
            reads = reads_of(module)
            if reads.files.keys() - reads.written - at_import:
                return False
            if is_new_command and not _are_unchanged(reads):
                return False
        return True

    def drop(self) -> None:
        for name in [name for name in sys.modules if name.partition(".")[0] == self.name]:
            del sys.modules[name]
        for name in self.files_at_import:
            sys.modules.pop(name, None)
            BY_MODULE.pop(name, None)

    def module_of(self, file: Path) -> ModuleType:
        name = f"{self.name}.{file.stem.replace('.', '-')}"
        if name not in sys.modules:
            loader = _Loader(name, str(file), self)
            spec = importlib.util.spec_from_file_location(name, file, loader=loader)
            assert spec
            sys.modules[name] = importlib.util.module_from_spec(spec)
            try:
                loader.exec_module(sys.modules[name])
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]

    def import_module(self, name: str) -> ModuleType:
        return importlib.import_module(f"{self.name}.{name}")

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> Any:
        """Import as Python does, but take the user's own modules from our packages."""
        globals = globals or sys._getframe(1).f_globals  # noqa: SLF001
        reads, top = BY_MODULE.get(globals.get("__name__"), Reads()), name.partition(".")[0]
        if not level:
            # Compiled code, such as pickle's, gives an empty list, and then needs the plain name.
            folder = None if fromlist == [] else self._home_of(top)
            if folder is None:
                module = builtins.__import__(name, globals, locals, fromlist or ())
                _note_library(reads, top)
                return _Importlib(self, globals) if module is importlib else module
            home = self if folder == self.folder else _package_in(folder)
            globals, level = {"__package__": home.name}, 1
        module = builtins.__import__(name, globals, locals, fromlist or (), level)
        whole = importlib.util.resolve_name("." * level + name, globals["__package__"])
        members = [*(fromlist or ()), *getattr(module, "__all__", ()) * ("*" in (fromlist or ()))]
        reads.modules.update(accumulate(whole.split("."), "{}.{}".format))
        reads.modules.update(f"{whole}.{member}" for member in members)
        return module

    def _home_of(self, top: str) -> Path | None:
        """Find the folder of a user's module. An installed library wins over a neighbour."""
        if top not in self._homes:
            with unwatched():
                neighbour, other = PathFinder.find_spec(top, [str(self.folder)]), _spec_of(top)
                self._homes[top] = own_folder_of(top)
            is_library = other is not None and self._homes[top] is None
            # A folder with no __init__.py, such as one of results, gives way to any module.
            if neighbour and not is_library and (neighbour.origin or not (other and other.origin)):
                self._homes[top] = self.folder
        return self._homes[top]


def _are_unchanged(reads: Reads) -> bool:
    for path, read in reads.files.items():
        source = sources().content.get(Path(path))
        now = file_digest(read.opened_as or path) if source is None else content_digest(source)
        if path not in reads.written and now != read.sha256:
            return False
        if path.endswith(".py") and now != ABSENT:  # it is about to be used again
            sources().admit(now, path)
    return True


def _note_library(reads: Reads, top: str) -> None:
    """Record a module that Python has imported. One that is not installed counts by its files."""
    if top in BY_MODULE:
        reads.modules.add(top)
    if top in reads.libraries or top in BY_MODULE:
        return
    reads.libraries.add(top)
    if not is_installed(getattr(sys.modules.get(top), "__file__", None) or os.__file__):
        modules = [module for name, module in sys.modules.items() if name.partition(".")[0] == top]
        for file in filter(None, (getattr(module, "__file__", None) for module in modules)):
            reads.files.setdefault(file, Input(file_digest(file), None, file))


class _Importlib:
    """A user's module gets this for `importlib`, so that `import_module` acts like `import`."""

    def __init__(self, package: _Package, globals: dict[str, Any]) -> None:
        self._import, self._globals = package.builtins["__import__"], globals

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib, name)

    def import_module(self, name: str, package: str | None = None) -> Any:
        name = importlib.util.resolve_name(name, package)
        top, _, rest = name.partition(".")
        if top.startswith(USER_PACKAGE):  # it was put together from __name__ or __package__
            name = rest
        return self._import(name, self._globals, None, ["__name__"])


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, package: _Package) -> None:
        super().__init__(name, path)
        self._package = package

    def get_code(self, fullname: str) -> CodeType:
        with unwatched():
            source = sources().of(Path(self.path))
            own = Input(content_digest(source), None, self.path)
            sources().admit(own.sha256, self.path)
        BY_MODULE[self.name] = Reads({self.path: own})
        return compile(source, self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._package.builtins
        try:
            super().exec_module(module)
        finally:
            self._package.files_at_import[self.name] = set(reads_of(self.name).files)


def _with_our_loader(spec: ModuleSpec | None, package: _Package) -> ModuleSpec | None:
    if spec and isinstance(spec.loader, SourceFileLoader):
        spec.loader = _Loader(spec.name, spec.loader.path, package)
    elif spec and spec.origin:  # it is compiled
        sources().admit(file_digest(spec.origin), spec.origin)
    return spec


class _Finder:
    """It finds the modules of our packages."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        for package in _packages.values() if name.startswith(USER_PACKAGE) else ():
            if name.startswith(f"{package.name}."):
                return _with_our_loader(PathFinder.find_spec(name, path), package)
        return None


class _Neighbours:
    """It finds a neighbouring file that a library, such as pickle, imports for a user's code."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
        caller = next((module for module in callers if module in BY_MODULE), None)
        for package in _packages.values() if caller and path is None else ():
            if caller in package.files_at_import or str(caller).startswith(f"{package.name}."):
                spec = PathFinder.find_spec(name, [str(package.folder)])
                if spec and spec.origin:
                    BY_MODULE[str(caller)].modules.add(name)
                    return _with_our_loader(spec, package)
        return None
