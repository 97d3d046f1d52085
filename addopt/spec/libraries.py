"""Telling installed packages from a user's own code, and finding their versions."""

import os
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

_STANDARD = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
_OURS = str(Path(__file__).parents[1])


def is_library(module: str) -> bool:
    """Say whether a module that has been imported is Python's, ours or an installed package's."""
    top = module.partition(".")[0]
    if top == "__main__":
        return False
    if top == "addopt" or top in sys.stdlib_module_names:
        return True
    loaded = sys.modules.get(top)
    place = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
    return bool(place and is_installed(place))


def is_installed(path: str | Path) -> bool:
    """Say whether a file lies among those of Python, of addopt or of the installed packages."""
    text = os.path.join(path, "")
    return text.startswith(_library_folders(tuple(sys.path))) or "site-packages" in text


@cache
def _library_folders(searched: tuple[str, ...]) -> tuple[str, ...]:
    # pip can install into any folder, and leaves a record of each package there.
    filled = [folder for folder in searched if folder and any(Path(folder).glob("*.dist-info"))]
    return tuple(os.path.join(os.path.abspath(f), "") for f in (*_STANDARD, _OURS, *filled))


def distributions_of(modules: Iterable[str]) -> dict[str, str]:
    """Return the version of each installed distribution that has one of these top-level modules."""
    names: set[str] = set()
    for module in set(modules) - {"addopt", *sys.stdlib_module_names}:
        names.update([module] if version_of(module) else _distributions().get(module, ()))
    return {name: version for name in sorted(names) if (version := version_of(name))}


def version_of(distribution: str) -> str | None:
    return _version(distribution, tuple(_last_changes()))


def _last_changes() -> Iterable[tuple[str, int]]:
    """Installing a package changes its folder, so a version is read again only after that."""
    for folder in _library_folders(tuple(sys.path)):
        with suppress(OSError):
            yield folder, os.stat(folder).st_mtime_ns


@cache
def _version(distribution: str, last_changes: object) -> str | None:
    from importlib import metadata

    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


@cache  # it takes half a second, and only a few modules are not named like their distributions
def _distributions() -> dict[str, list[str]]:
    from importlib import metadata

    return dict(metadata.packages_distributions())
