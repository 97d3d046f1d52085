"""Paths: how they are spelled, and one that also names an array, as in start=model.mat:x0."""

import re
from os import PathLike, sep
from os.path import commonpath, isabs, relpath
from pathlib import Path
from typing import Any


def split_variable(path: str | PathLike[str]) -> tuple[Path, str | None]:
    """Return the file, and the name of the array that follows a colon, if there is one."""
    whole = Path(path).expanduser()
    file, colon, variable = str(whole).rpartition(":")
    if colon and variable and not whole.exists() and Path(file).is_file():
        return Path(file), variable
    return whole, None


def is_file(path: str | PathLike[str]) -> bool:
    return split_variable(path)[0].is_file()


def short(path: str | PathLike[str]) -> str:
    """Spell a path from the working folder, if it is inside that."""
    whole = Path(path)
    return str(whole.relative_to(Path.cwd()) if whole.is_relative_to(Path.cwd()) else path)


def relative(path: str | PathLike[str], folder: str | PathLike[str]) -> str:
    """Start a path from a folder. One that shares only the root with it stays as it is."""
    try:
        if not isabs(path) or len(Path(commonpath([path, folder])).parts) < 2:
            return str(path)
    except ValueError:  # it is on another drive
        return str(path)
    return Path(relpath(path, folder)).as_posix()


def with_relative_paths(value: Any) -> Any:
    """Start each path in some texts from the working folder, so that none shows a user's home."""
    if isinstance(value, dict):
        return {key: with_relative_paths(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_relative_paths(item) for item in value]
    if not (isinstance(value, str) and sep in value):
        return value
    here = Path.cwd()
    for depth, folder in enumerate([here, *here.parents][:-1]):
        value = re.sub(rf"(?<![\w.~/-]){re.escape(f'{folder}{sep}')}", "../" * depth, value)
    return value
