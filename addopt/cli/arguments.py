"""The command line, made fit for Hydra, whose grammar has no spaces or accents outside quotes."""

import os
import re
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore

from addopt.cli import groups
from addopt.configs.user_code import absolute_target, load_class, parameters_of
from addopt.methods import Method
from addopt.problems.losses import Loss

_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_NAMES = (
    "graph.path",
    "dataset.path",
    "graph.variable",
    "dataset.sheet",
    "dataset.variable",
    "start",
    "dataset.labels_path",
    "dataset.test_path",
    "dataset.test_labels_path",
)
_LISTS = ("graph.columns", "dataset.ignore", "dataset.keep_classes", "metrics")
_COLUMNS = ("dataset.label", "dataset.agent_column")
_SWEEP_FLAGS = ("-m", "--multirun")


class CommandLine:
    def __init__(self, arguments: list[str]) -> None:
        flags = [argument for argument in arguments if argument in _SWEEP_FLAGS]
        self._sweeping = bool(flags) or "hydra.mode=MULTIRUN" in arguments
        self._own: dict[tuple[str, str], dict[str, Any]] = {}  # users' classes, by group and name
        self.unused: list[tuple[str, str]] = []  # keys given, each with a choice that lacks it
        rest = [self._fit(argument) for argument in arguments if argument not in _SWEEP_FLAGS]
        given = dict(argument.partition("=")[::2] for argument in rest)
        self.fixed = [
            k for k, value in given.items() if not re.search(r"[,(]", re.sub(r"\[.*?\]", "", value))
        ]
        # Hydra's parser wants its overrides in one piece, so the flags go first.
        self.arguments = flags + [self._share(argument, given) for argument in rest]

    def _fit(self, argument: str) -> str:
        key, equals, value = argument.partition("=")
        if not equals or value.startswith(("'", '"')) or value == "null":
            return argument
        whole = not self._sweeping or key in _FOLDERS or (key in _NAMES and os.path.lexists(value))
        parts = [value] if whole else value.split(",")
        if key in groups.GROUPS and value == "glob(*)":
            parts = groups.choices(key)
        elif key in ("algo", "problem"):
            parts = [self._register(key, part) if ":" in part else part for part in parts]
        elif key in _LISTS:
            lists = re.findall(r"\[(.*?)\]", value) or [value]
            items = ([item.strip() for item in each.split(",") if item.strip()] for each in lists)
            parts = [f"[{','.join(map(_column, each))}]" for each in items]
        elif key in _COLUMNS:
            parts = [_column(part) for part in parts]
        elif key in (*_FOLDERS, *_NAMES):
            parts = [_quoted(os.path.expanduser(part)) for part in parts]
        return f"{key}={','.join(parts)}"

    def _register(self, group: str, target: str) -> str:
        """Make FILE.py:Class a choice of the group, so that its fields are keys like any others."""
        base: Any = Method if group == "algo" else Loss
        chosen, target = load_class(group, target, base), absolute_target(target, Path.cwd())
        name = chosen.__name__
        while name in groups.choices(group) or (group, name) in self._own:
            name += "_"
        node = {"name": name, "target": target} | (
            {"beta": 1.0, "reduction": "sum"} if group == "problem" else {}
        )
        self._own[group, name] = node | parameters_of(chosen)
        ConfigStore.instance().store(name=name, group=group, node=self._own[group, name])
        return name

    def _share(self, argument: str, given: dict[str, str]) -> str:
        """In `-m graph=ring,fig1 graph.n=50`, the key goes to the choices that have it.

        Left alone, Hydra would try it on the group's default, and refuse it.
        """
        key = argument.partition("=")[0]
        group, dot, _ = key.partition(".")
        swept = given.get(group, "").split(",")
        if not (dot and group in groups.GROUPS and len(swept) > 1):
            return argument
        lacking = [choice for choice in swept if not self._has(group, choice, key)]
        if len(lacking) == len(swept):
            return argument
        self.unused += [(key, choice) for choice in lacking]
        return f"++{argument}"

    def _has(self, group: str, choice: str, key: str) -> bool:
        if (group, choice) in self._own:
            return key.partition(".")[2] in self._own[group, choice]
        # A choice from a user's --config-dir is given the key; its schema will judge it.
        return choice not in groups.choices(group) or key in groups.keys(group, choice)


def _column(text: str) -> str:
    return text if re.fullmatch(r"-?\d+|'.*'|\".*\"", text) else _quoted(text)


def _quoted(text: str) -> str:
    # Backslashes are special only before a quote, the closing one included.
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), text) + "'"
