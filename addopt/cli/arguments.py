"""The command line and the config files that it names, as the arguments that Hydra is given."""

import argparse
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from hydra.core.config_store import ConfigStore

from addopt.cli.config_files import (
    as_arguments,
    experiments,
    find_config,
    is_whole_tree,
    name_for_hydra,
)
from addopt.cli.overrides import Assignment, read_assignment
from addopt.errors import InputError, require_choice
from addopt.inputs import groups
from addopt.inputs.changes import LENGTH_KEYS
from addopt.inputs.problems import default_keys, problem_class
from addopt.inputs.user_code import RESERVED, absolute_target, as_keys, load_class, parameters_of
from addopt.keys.catalogue import GROUPS, all_keys
from addopt.methods import Method


class _Flags(argparse.ArgumentParser):
    """This parses the flags that bear on what we do. Hydra gets the others as they are."""

    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)
        self.add_argument("--multirun", "-m", action="store_true")
        self.add_argument("--cfg", "-c")
        self.add_argument("--package", "-p")
        self.add_argument("--config-path", "-cp", type=_folder)
        self.add_argument("--config-dir", "-cd", type=_folder)
        self.add_argument("--config-name", "-cn")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}.")


class CommandLine:
    """This merges the typed keys with those of the files that they name."""

    def __init__(self, arguments: list[str]) -> None:
        self._flags, rest = _Flags().parse_known_args(arguments)
        self._own: dict[tuple[str, str], dict[str, Any]] = {}  # users' classes, by group and name
        self._hydra_flags = [word for word in rest if word.startswith("-") or _is_topic(word, rest)]
        self._typed = [word for word in rest if word not in self._hydra_flags]
        self.files: list[Path] = []  # the config files that it names
        self._filed = self._from_files(self._typed)
        folder = self._flags.config_path or self._flags.config_dir
        self._choices = {group: groups.choices(group, folder) for group in GROUPS}
        self._merge([])

    def with_keys(self, words: list[str]) -> "CommandLine":
        """Add keys, such as a curve's, that win over the files' but not over those typed."""
        line = copy(self)
        line._merge(words)  # noqa: SLF001
        return line

    def add_defaults(self, words: list[str]) -> None:
        """Add keys that give way to all others."""
        self._filed = [*words, *self._filed]
        self._merge([])

    def _merge(self, between: list[str]) -> None:
        words = [*self._filed, *self._typed]
        self.sweeping = self._flags.multirun or "hydra.mode=MULTIRUN" in words
        merged: dict[str, Assignment] = {}
        # A file is a sweep if it lists several values.
        for layer, sweeping in ((self._filed, True), (between, True), (self._typed, self.sweeping)):
            given = {each.key: each for each in self._read(layer, sweeping)}
            merged = {key: each for key, each in merged.items() if self._stays(key, given)} | given
        self.sweeping |= any(each.swept and key not in given for key, each in merged.items())
        self.unused: list[tuple[str, str]] = []  # keys given, each with a choice that lacks it
        self.assignments = [self._shared(self._of_field(each), merged) for each in merged.values()]

    @property
    def search_path(self) -> tuple[Path, Path | None, str]:
        """The folder of the main config, a user's further folder, and the main config's name."""
        flags = self._flags
        return flags.config_path or groups.CONF, flags.config_dir, flags.config_name or "config"

    @property
    def has_hydra_flags(self) -> bool:
        return bool(self._hydra_flags or self._flags.cfg or self._flags.package)

    @property
    def arguments(self) -> list[str]:
        """The arguments for Hydra.

        The flags go first, since it wants its overrides in one piece.
        """
        flags, assignments = list(self._hydra_flags), self.assignments
        for name in ("cfg", "package", "config_path", "config_dir", "config_name"):
            if (value := getattr(self._flags, name)) is not None:
                flags += [f"--{name.replace('_', '-')}", str(value)]
        if self.shows_only:
            return flags + [str(each) for each in self.first_run()]
        return ["--multirun"] * self.sweeping + flags + [str(each) for each in assignments]

    @property
    def shows_only(self) -> bool:
        return bool(self._flags.cfg or {"--info", "-i"} & set(self._hydra_flags))

    def take(self, name: str) -> dict[str, Assignment]:
        """Take this key, and those below it, out of what Hydra is given."""
        taken = {each.key: each for each in self.assignments if each.key.split(".")[0] == name}
        self.assignments = [each for each in self.assignments if each.key not in taken]
        self.unused = [(key, choice) for key, choice in self.unused if key not in taken]
        return taken

    def defaults(self, group: str, choice: str) -> dict[str, Any]:
        """Return the keys of a choice, which may be a user's class."""
        if (group, choice) in self._own:
            return self._own[group, choice]
        require_choice(group, choice, self._choices[group])
        return groups.defaults(group, choice, self._flags.config_path or self._flags.config_dir)

    def first_run(self) -> list[Assignment]:
        first = [
            e.to([e.values[0]]) if e.swept else e
            for e in self.assignments
            if e.values or not e.swept
        ]
        chosen = {each.key: each.values[:1] for each in first}
        lacking = {key for key, choice in self.unused if chosen[key.partition(".")[0]] == (choice,)}
        return [each for each in first if each.key not in lacking]

    def _from_files(self, typed: list[str]) -> list[str]:
        """Read the named files, and take their names out of `typed` and of the flags."""
        found = self._named_config() if self._flags.config_path or self._flags.config_name else []
        for word in [word for word in typed if word.lstrip("+").startswith("experiment=")]:
            found += self._experiment(word, typed)
        return found

    def _named_config(self) -> list[str]:
        flags, name = self._flags, self._flags.config_name or "config"
        folders = [folder for folder in (flags.config_path, flags.config_dir) if folder]
        folders += [Path.cwd()] * (not flags.config_path)
        if (path := find_config(name, folders)) is None:
            if name == "config" and not flags.config_path:
                return []
            raise InputError(f"There is no config {name} in {folders[0]}.")
        self.files.append(path)
        if is_whole_tree(path):  # its own groups come before ours
            flags.config_path, flags.config_name = path.parent, name_for_hydra(path)
            flags.config_dir = flags.config_dir or groups.CONF
            return []
        filed = as_arguments(path)
        # Otherwise it builds on other files, which only Hydra can compose.
        flags.config_dir = (
            flags.config_dir if filed is not None and flags.config_dir else path.parent
        )
        flags.config_path, flags.config_name = None, name_for_hydra(path) if filed is None else None
        return filed or []

    def _experiment(self, word: str, typed: list[str]) -> list[str]:
        name, own = word.partition("=")[2], self._flags.config_dir
        places = [folder / "experiment" for folder in (own, groups.CONF) if folder]
        path = find_config(name, places)
        if own and (path is None or "@package" in path.read_text("utf-8", "replace")):
            return []  # in Hydra's own style, perhaps as a sweep over several
        if path is None or (filed := as_arguments(path)) is None:
            raise InputError(f"experiment must be one of {', '.join(experiments())}; got {name!r}.")
        typed.remove(word)
        self.files.append(path)
        return filed

    def _read(self, words: list[str], sweeping: bool) -> list[Assignment]:
        found = [read_assignment(word, sweeping, self._choices) for word in words]
        for each in found:
            if each.key in GROUPS and (
                each.prefix == "~" or None in each.values or "" in each.values
            ):
                require_choice(each.key, None, self._choices[each.key])
        return [
            each.to([self._register(each.key, v) if ":" in str(v) else v for v in each.values])
            if each.key in ("algo", "problem") and any(":" in str(v) for v in each.values)
            else each
            for each in found
        ]

    def _stays(self, key: str, given: dict[str, Assignment]) -> bool:
        """Say whether a file's key still applies, now that the command line has had its say."""
        group, dot, _ = key.partition(".")
        if key in LENGTH_KEYS:
            return not any(other in given for other in LENGTH_KEYS)
        if dot and group in GROUPS and group in given:
            # A key that no choice has is kept, so that it is refused and not lost in silence.
            is_known = (
                key.startswith("graph.args") or key in all_keys() or group in ("algo", "problem")
            )
            return not is_known or any(self._has(group, c, key) for c in given[group].values)
        return True

    def _register(self, group: str, target: str) -> str:
        """Make FILE.py:Class a choice of the group, so that its fields are keys like any others."""
        chosen = problem_class(target) if group == "problem" else load_class(group, target, Method)  # type: ignore[type-abstract]
        target = absolute_target(target, Path.cwd())
        name = chosen.__name__
        while (
            name in self._choices[group]
            or self._own.get((group, name), {}).get("target", target) != target
        ):
            name += "_"
        keys = default_keys(chosen) if group == "problem" else parameters_of(chosen)
        self._own[group, name] = {"name": name, "target": target} | as_keys(keys)
        ConfigStore.instance().store(name=name, group=group, node=self._own[group, name])
        return name

    def _of_field(self, each: Assignment) -> Assignment:
        """Let problem.target=3 set a field of that name, if a user's class has one."""
        group, _, name = each.key.partition(".")
        own = (keys for (place, _), keys in self._own.items() if place == group)
        if name in RESERVED and any(f"{name}_" in keys for keys in own):
            text = ",".join(map(str, each.values))
            return read_assignment(f"{each.prefix}{each.key}_={text}", self.sweeping, {})
        return each

    def _shared(self, each: Assignment, given: dict[str, Assignment]) -> Assignment:
        """Give a key only to the choices that have it, as in `-m graph=ring,fig1 graph.n=50`.

        Left alone, Hydra would try it on the group's default, and refuse it.
        """
        group, dot, _ = each.key.partition(".")
        if each.prefix:
            return each
        if each.key.startswith("graph.args."):  # its keys are those of the generator
            each = replace(each, prefix="++")
        # A user's copy of conf/ lacks the keys that were added since it was made.
        is_common = each.key in all_keys() and not all_keys()[each.key].only
        if self._flags.config_path and is_common:
            return replace(each, prefix="++")
        if not (dot and group in GROUPS):
            return each
        swept = given[group].values if group in given and given[group].swept else ()
        lacking = [choice for choice in swept if not self._has(group, choice, each.key)]
        if len(lacking) == len(swept):
            # Impairments combine, so any network takes the keys of the others.
            applies = group == "network" and each.key in all_keys()
            if self._flags.config_path and group in given:
                applies |= each.key in groups.keys_of_any(group, given[group].values)
            return replace(each, prefix="++") if applies else each
        self.unused += [(each.key, choice) for choice in lacking]
        return replace(each, prefix="++")

    def _has(self, group: str, choice: str, key: str) -> bool:
        if (group, choice) in self._own:
            return key.partition(".")[2] in self._own[group, choice]
        # A choice from a user's --config-dir is given the key; its schema will judge it.
        declared = ".".join(key.split(".")[:2])
        return choice not in groups.choices(group) or declared in groups.keys(group, choice)


def _folder(text: str) -> Path:
    """Find a folder from where the command is given, and not from this package as Hydra would."""
    if not (path := Path(text).expanduser().absolute()).is_dir():
        raise argparse.ArgumentTypeError(f"{path} is not a folder")
    return path


def _is_topic(word: str, words: list[str]) -> bool:
    """Say whether the word is the topic of a flag, as in --info defaults."""
    return "=" not in word and words[words.index(word) - 1] in ("--info", "-i")
