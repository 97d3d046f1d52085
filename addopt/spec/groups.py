"""The config groups in conf/: their choices, and the keys of each choice."""

import textwrap
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from addopt.keys.catalogue import GROUPS
from addopt.readers.yaml_files import parse_yaml

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ inside the package; in a clone it stands beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def choices(group: str, own: Path | None = None) -> tuple[str, ...]:
    """List a group's choices, with those in a user's `own` --config-dir."""
    added = [path.stem for path in (own / group).glob("*.yaml")] if own else []
    return tuple(sorted({*_shipped(group), *added}))


@cache
def _shipped(group: str) -> list[str]:
    return [path.stem for path in (CONF / group).glob("*.yaml")]


def defaults(group: str, choice: str, own: Path | None = None) -> dict[str, Any]:
    paths = (folder / group / f"{choice}.yaml" for folder in (own, CONF) if folder)
    return _loaded(next(path for path in paths if path.is_file()))


def top_level() -> tuple[dict[str, str], dict[str, Any]]:
    """Return each group's default choice, and the defaults of the other keys."""
    config = _loaded(CONF / "config.yaml")
    chosen = {k: v for entry in config.pop("defaults")[: len(GROUPS)] for k, v in entry.items()}
    return chosen, config


@cache
def keys(group: str, choice: str) -> list[str]:
    return [f"{group}.{key}" for key in defaults(group, choice) if key != "name"]


def menu() -> str:
    """List each group's choices for --help, the default first."""
    lines = []
    for group, default in top_level()[0].items():
        names = ", ".join(dict.fromkeys([default, *choices(group)]))
        lines.append(
            textwrap.fill(names, 79, initial_indent=f"  {group:<10}", subsequent_indent=" " * 12)
        )
    return "\n".join(lines)


@cache
def _loaded_once(path: Path) -> Any:
    return parse_yaml(path.read_text("utf-8"), path)


def _loaded(path: Path) -> dict[str, Any]:
    return deepcopy(_loaded_once(path))
