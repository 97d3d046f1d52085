"""Stored paths start from the file that holds them, so that a project can be moved as a whole."""

from collections.abc import Callable
from functools import lru_cache, partial
from os.path import normpath
from pathlib import Path
from typing import Any

from addopt.keys.paths import with_paths
from addopt.readers.paths import relative


def with_stored_paths(content: dict[str, Any], file: Path) -> dict[str, Any]:
    return _changed(content, partial(_relative, folder=normpath(file.absolute().parent)))


def with_restored_paths(content: dict[str, Any], file: Path) -> dict[str, Any]:
    return _changed(content, partial(_restored, folder=file.absolute().parent))


@lru_cache(256)  # a sweep's list names the same files for each run
def _relative(path: str, folder: str) -> str:
    """Start a path from a folder, with ./ or ../, so that it is known for one when it is read."""
    found = relative(path, folder)
    return found if found == path or found.startswith("../") else f"./{found}"


def _restored(path: str, folder: Path) -> str:
    return normpath(folder / path) if path.startswith(("./", "../")) else path


def _changed(content: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Change the paths in any of the stored files, each of which has only some of these parts."""
    if "algo" in content and "config" not in content:  # it is config.yaml
        return with_paths(content, change)
    changed = dict(content)
    if "config" in content:
        changed["config"] = with_paths(content["config"], change)
    if "runs" in content:
        changed["runs"] = [_changed(run, change) for run in content["runs"]]
    if "entrants" in content:
        changed["entrants"] = {
            name: with_paths({"algo": algo}, change)["algo"]
            for name, algo in content["entrants"].items()
        }
    if "inputs" in content:
        changed["inputs"] = {
            title: digest | {"path": digest["path"] and change(digest["path"])}
            for title, digest in content["inputs"].items()
        }
    if content.get("study"):
        changed["study"] = change(content["study"])
    if content.get("figures"):
        changed["figures"] = with_styles(content["figures"], change)
    return changed


def with_styles(figures: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Change the style of each figure, which is a name, a path or a list of them."""

    def changed(style: Any) -> Any:
        if isinstance(style, list):
            return list(map(changed, style))
        return change(style) if isinstance(style, str) else style

    restyled = {}
    for name, keys in figures.items():
        if keys and "style" in keys:
            keys = keys | {"style": changed(keys["style"])}
        restyled[str(name)] = keys
    return restyled
