"""The command line, made fit for Hydra's grammar, which has no spaces or accents outside quotes."""

import os
import re
from typing import Any

from hydra.core.config_store import ConfigStore

from addopt.cli.user_code import absolute_target, load_class, parameters_of
from addopt.methods import METHODS, Method
from addopt.problems.losses import LOSSES, Loss

_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_NAMES = ("graph.path", "dataset.path", "graph.variable", "dataset.sheet")
_COLUMNS = ("dataset.label", "dataset.agent_column")
_SWEEP_FLAGS = ("-m", "--multirun")


def prepared(arguments: list[str]) -> list[str]:
    # Hydra's parser wants its overrides in one piece.
    flags = [argument for argument in arguments if argument in _SWEEP_FLAGS]
    sweeping = bool(flags) or "hydra.mode=MULTIRUN" in arguments
    targets: dict[str, str] = {}
    return flags + [_prepared(a, sweeping, targets) for a in arguments if a not in _SWEEP_FLAGS]


def _prepared(argument: str, sweeping: bool, targets: dict[str, str]) -> str:
    key, equals, value = argument.partition("=")
    if not equals or value.startswith(("'", '"')) or value == "null":
        return argument
    whole = not sweeping or key in _FOLDERS or (key in _NAMES and os.path.lexists(value))
    parts = [value] if whole else value.split(",")
    if key in ("algo", "problem"):
        parts = [_register(key, part, targets) if ":" in part else part for part in parts]
    elif key == "dataset.ignore":
        lists = re.findall(r"\[(.*?)\]", value) or [value]
        items = ([item.strip() for item in each.split(",") if item.strip()] for each in lists)
        parts = [f"[{','.join(map(_column, each))}]" for each in items]
    elif key in _COLUMNS:
        parts = [_column(part) for part in parts]
    elif key in (*_FOLDERS, *_NAMES):
        parts = [_quoted(os.path.expanduser(part)) for part in parts]
    return f"{key}={','.join(parts)}"


def _column(text: str) -> str:
    return text if re.fullmatch(r"-?\d+|'.*'|\".*\"", text) else _quoted(text)


def _quoted(text: str) -> str:
    # Backslashes are special only before a quote, the closing one included.
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), text) + "'"


def _register(group: str, target: str, targets: dict[str, str]) -> str:
    """Make FILE.py:Class a choice of the group, so that its fields are keys like any others."""
    base: Any = Method if group == "algo" else Loss
    chosen, target = load_class(group, target, base), absolute_target(target)
    name = chosen.__name__
    while name in (*METHODS, *LOSSES, "auto") or targets.setdefault(name, target) != target:
        name += "_"
    node = {"name": name, "target": target} | ({"beta": 1.0} if group == "problem" else {})
    ConfigStore.instance().store(name=name, group=group, node=node | parameters_of(chosen))
    return name
