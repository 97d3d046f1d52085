"""The paths in a config."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from addopt.keys.catalogue import key_named


def with_paths(values: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Copy a config, and change the path of each file that it names, of data or of code."""

    def changed(name: str, value: Any) -> Any:
        key = key_named(name)
        if isinstance(value, dict):
            return {inner: changed(f"{name}.{inner}", item) for inner, item in value.items()}
        if isinstance(value, list):
            return [changed(name, item) for item in value]
        if key.code and isinstance(value, str):
            file, _, member = value.rpartition(":")
            return f"{change(file)}:{member}" if file.endswith(".py") else value
        return change(value) if key.names_file(value) else value

    return {name: changed(name, value) for name, value in values.items()}


def with_absolute_paths(values: dict[str, Any], base: Path) -> dict[str, Any]:
    """Make every path absolute, so that a config works from any folder."""
    return with_paths(values, lambda path: str(base / Path(path).expanduser()))
