"""The keys of a command: a curve's win over its files', and those typed win over both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from addopt.configs.assignments import CLASS_GROUPS, Assignment, read_assignment
from addopt.configs.files import ConfigFile, Stated, experiment
from addopt.configs.hydra_bridge import HydraApp
from addopt.errors import InputError, require_choice
from addopt.keys.catalogue import GROUPS, all_keys
from addopt.methods import Method
from addopt.networks.links import Links
from addopt.spec import groups
from addopt.spec.problems import default_keys, problem_class
from addopt.spec.run_spec import LENGTH_KEYS
from addopt.spec.user_code import RESERVED, absolute_target, as_keys, load_class, parameters_of

MULTIRUN = "hydra.mode=MULTIRUN"


@dataclass(frozen=True)
class Overrides:
    """Overrides are the layers of keys that a command lays over the defaults."""

    app: HydraApp
    files: tuple[ConfigFile, ...] = ()
    filed: tuple[Stated, ...] = ()
    curve: tuple[Stated, ...] = ()
    typed: tuple[Stated, ...] = ()
    left_out: tuple[str, ...] = ()  # keys, with those below them, that the command sets itself
    needs_multirun: bool = True  # for a typed list, since 0,3 may be meant as a decimal

    @classmethod
    def of(cls, app: HydraApp, file: ConfigFile | None, words: Sequence[Stated]) -> Self:
        """Gather the keys of a named file, of any experiments, and the other typed `words`."""
        files, typed = [file] if file else [], []
        filed = [] if file is None or app.content is not None else file.stated() or []
        for word in words:
            key, _, name = str(word).partition("=")
            found = experiment(name, app.extra) if key.lstrip("+") == "experiment" else None
            if found:
                files.append(found)
                filed += found.stated() or []
            else:
                typed.append(word)
        return cls(app, tuple(files), tuple(filed), (), tuple(typed))

    def with_defaults(self, *stated: Stated) -> Self:
        """Add keys that give way to all others."""
        return replace(self, filed=(*stated, *self.filed))

    @property
    def is_sweep(self) -> bool:
        return self._is_multirun or any(each.swept for each in self.assignments.values())

    @cached_property
    def assignments(self) -> dict[str, Assignment]:
        merged: dict[str, Assignment] = {}
        for layer in (self.filed, self.curve, self.typed):
            # A file is a sweep if it lists several values.
            may_sweep = layer is not self.typed or self._is_multirun
            assignments = [self._read(stated, may_sweep) for stated in layer]
            given = {each.key: each for each in assignments}
            merged = {key: each for key, each in merged.items() if self._stays(key, given)} | given
        kept = [self._of_field(each) for each in merged.values()]
        return {each.key: each for each in kept if each.key.split(".")[0] not in self.left_out}

    def choices(self, group: str) -> tuple[str, ...]:
        return groups.choices(group, self.app.extra) if group in GROUPS else ()

    def defaults(self, group: str, choice: str) -> dict[str, Any]:
        """Return the keys of a choice, which may be a user's class."""
        if (group, choice) in self.app.classes:
            return dict(self.app.classes[group, choice])
        require_choice(group, choice, self.choices(group))
        return groups.defaults(group, choice, self.app.extra)

    def lacking(self, key: str) -> list[str]:
        """List the swept choices that a key is not for, as in `-m graph=ring,fig1 graph.n=50`."""
        group, dot, _ = key.partition(".")
        given = self.assignments.get(group)
        choices = given.values if dot and given and group in GROUPS else ()
        lacking = [choice for choice in choices if not self._has(group, choice, key)]
        return lacking if len(lacking) < len(choices) else []

    @property
    def _is_multirun(self) -> bool:
        return MULTIRUN in (*self.filed, *self.typed)

    def _read(self, stated: Stated, may_sweep: bool) -> Assignment:
        each = stated
        if isinstance(each, str):
            each = read_assignment(each, may_sweep, self.choices(each.partition("=")[0]))
        if each.swept and self.needs_multirun and not may_sweep:
            raise InputError(
                f"{each} lists several values. Write a decimal with a point, as in 0.3; "
                "to run each value in turn, add -m."
            )
        if each.key in GROUPS and (each.prefix == "~" or None in each.values or "" in each.values):
            require_choice(each.key, None, self.choices(each.key))
        if each.key in CLASS_GROUPS and any(":" in str(value) for value in each.values):
            return each.to([self._choice_of(each.key, str(value)) for value in each.values])
        return each

    def _stays(self, key: str, given: dict[str, Assignment]) -> bool:
        """Say whether a key still applies, now that the next layer has had its say."""
        group, dot, _ = key.partition(".")
        if key in LENGTH_KEYS:
            return not any(other in given for other in LENGTH_KEYS)
        if dot and group in GROUPS and group in given:
            # A key that no choice has is kept, so that it is refused and not lost in silence.
            is_known = key.startswith("graph.args") or key in all_keys() or group in CLASS_GROUPS
            return not is_known or any(self._has(group, c, key) for c in given[group].values)
        return True

    def _has(self, group: str, choice: str, key: str) -> bool:
        if (group, choice) in self.app.classes:
            return key.partition(".")[2] in self.app.classes[group, choice]
        # A choice from a user's --config-dir is given the key; its schema will judge it.
        declared = ".".join(key.split(".")[:2])
        return choice not in groups.choices(group) or declared in groups.keys(group, choice)

    def _choice_of(self, group: str, target: str) -> str:
        """Make FILE.py:Class a choice of the group, so that its fields are keys like any others."""
        if ":" not in target:
            return target
        base: type = Links if group == "network" else Method
        chosen = problem_class(target) if group == "problem" else load_class(group, target, base)
        target, name = absolute_target(target, Path.cwd()), chosen.__name__
        while (
            name in self.choices(group)
            or self.app.classes.get((group, name), {}).get("target", target) != target
        ):
            name += "_"
        keys = default_keys(chosen) if group == "problem" else parameters_of(chosen)
        if group == "network":
            keys |= {"faulty": list(getattr(chosen, "faulty", ()))}
        self.app.classes[group, name] = {"name": name, "target": target} | as_keys(keys)
        return name

    def _of_field(self, each: Assignment) -> Assignment:
        """Let problem.target=3 set a field of that name, if a user's class has one."""
        group, _, name = each.key.partition(".")
        own = (keys for (place, _), keys in self.app.classes.items() if place == group)
        if name in RESERVED and any(f"{name}_" in keys for keys in own):
            text = ",".join(map(str, each.values))
            return read_assignment(f"{each.prefix}{each.key}_={text}", each.swept)
        return each
