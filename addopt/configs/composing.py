"""From a command's keys to the specs of its runs.

The choices of the groups give a tree of defaults, and the other keys are set in it. Hydra composes
that tree if it takes more than the shipped files: a user's groups, or keys of Hydra's own.
"""

import math
import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import product
from os.path import normpath
from pathlib import Path
from typing import Any

from addopt.configs.assignments import FOLDER_KEYS, Assignment, read_assignment
from addopt.configs.hydra_bridge import HydraJob
from addopt.configs.overrides import Overrides
from addopt.configs.trees import holds, require_type, set_in
from addopt.errors import InputError, require_choice
from addopt.graphs.graph import Graph
from addopt.keys.catalogue import GROUPS, all_keys
from addopt.keys.paths import with_absolute_paths
from addopt.limits import INTERPOLATIONS, RUNS, require_within
from addopt.networks.links import idle_keys
from addopt.problems.problem import Problem
from addopt.running.plan import DEFAULT_ITERATIONS
from addopt.runs.summaries import require_free_names
from addopt.spec import groups
from addopt.spec.objects import with_object
from addopt.spec.run_spec import RunSpec


class Composer:
    """A composer makes the specs of one set of overrides."""

    def __init__(self, overrides: Overrides, trees: dict[Any, Any] | None = None) -> None:
        self.overrides = overrides
        self._trees = {} if trees is None else trees  # by their choices; curves share them
        self._cwd = Path.cwd()

    def changed(self, overrides: Overrides) -> "Composer":
        return Composer(overrides, self._trees)

    def single(self) -> RunSpec:
        """Compose the only run, or the first one of a sweep as if it were alone."""
        return self._spec(self._first(), None)

    def count(self) -> int:
        """Count the runs, and refuse a wrong type in any of them, without listing them."""
        for each in self.overrides.assignments.values():
            require_type(each)
        return math.prod(len(e.listed()) for e in self.overrides.assignments.values() if e.swept)

    def specs(self, first_number: int = 0) -> Iterator[RunSpec]:
        """Yield a run for each combination of the swept values, the last key's changing first."""
        require_few(self.count())
        options = [_alternatives(each) for each in self.overrides.assignments.values()]
        for number, chosen in enumerate(product(*options), first_number):
            yield self._spec(list(chosen), number)

    def first_of_sweep(self) -> RunSpec:
        for each in self.overrides.assignments.values():
            require_type(each)
        return self._spec(self._first(), 0)

    def spec_of(self, job: HydraJob) -> RunSpec:
        """Compose a run that Hydra has started, whose values a sweeper may have chosen."""
        chosen, swept = {each.key: each for each in self._first()}, self.swept_in(job.words)
        chosen |= {key: Assignment(key, (value,)) for key, value in swept.items()}
        spec = self._spec(list(chosen.values()), job.number)
        return replace(spec, folder=job.folder, swept=swept)

    def swept_in(self, words: list[str]) -> dict[str, Any]:
        """Pick the keys that a sweeper has set for one of its runs."""
        fixed = {key for key, each in self.overrides.assignments.items() if not each.swept}
        given = [read_assignment(word, False) for word in words]
        return {each.key: each.values[0] for each in given if each.key not in fixed}

    def hydra_keys(self) -> dict[str, Any]:
        """Return Hydra's own keys. Unless it has composed the config, most are missing."""
        return self._tree(self._first())["hydra"]

    def words(self, first_only: bool = False) -> list[str]:
        """Spell the keys for Hydra, which needs ++ before one that its tree lacks."""
        self.single()  # refuses a wrong key in our words
        given = self.overrides.assignments.values()
        chosen = self._applying(self._first()) if first_only else list(given)
        tree = self._tree(self._first())
        return [str(replace(e, prefix="++") if self._is_added(e, tree) else e) for e in chosen]

    def forced(self, word: str) -> str:
        """Spell a key so that Hydra sets it, whether or not its tree has it."""
        each = read_assignment(word, False)
        return word if each.prefix or self._shapes_tree(each) else f"++{word}"

    def _is_added(self, each: Assignment, tree: dict[str, Any]) -> bool:
        if each.prefix or self._shapes_tree(each):
            return False
        return bool(self.overrides.lacking(each.key)) or not holds(tree, each.key)

    def _first(self) -> list[Assignment]:
        options = [_alternatives(each) for each in self.overrides.assignments.values()]
        return [alternatives[0] for alternatives in options if alternatives]

    def _applying(self, chosen: list[Assignment]) -> list[Assignment]:
        """Leave out the keys that are meant for other choices of a swept group."""
        choices = {each.key: each.values[0] for each in chosen if each.key in GROUPS}
        return [
            each
            for each in chosen
            if choices.get(each.key.partition(".")[0]) not in self.overrides.lacking(each.key)
        ]

    def _shapes_tree(self, each: Assignment) -> bool:
        """Say whether the key chooses from a config group, or is one that only Hydra knows."""
        if each.key in GROUPS or re.match(r"hydra\b|.*[/@]", each.key):
            return each.key not in (*FOLDER_KEYS, "hydra.mode")
        app = self.overrides.app
        is_group = "." not in each.key and each.key not in all_keys()
        return is_group and any((f / each.key).is_dir() for f in (groups.CONF, app.extra) if f)

    def _tree(self, chosen: list[Assignment]) -> dict[str, Any]:
        shaping = [each for each in chosen if self._shapes_tree(each)]
        interpolates = any("${" in str(each.values) for each in chosen)
        known_as = (*map(str, shaping), interpolates)
        if known_as not in self._trees:
            is_plain = not interpolates and all(map(self._is_shipped, shaping))
            app = self.overrides.app
            is_plain &= app.content is None
            self._trees[known_as] = self._plain(shaping) if is_plain else self._composed(shaping)
        return self._trees[known_as]

    def _is_shipped(self, each: Assignment) -> bool:
        if each.key not in GROUPS or each.prefix:
            return False
        choice = str(each.values[0])
        return (
            choice in groups.choices(each.key) or (each.key, choice) in self.overrides.app.classes
        )

    def _plain(self, shaping: list[Assignment]) -> dict[str, Any]:
        choices, tree = groups.top_level()
        classes, chosen = self.overrides.app.classes, {}
        for group, choice in (choices | {each.key: each.values[0] for each in shaping}).items():
            chosen[group] = classes.get((group, choice)) or groups.defaults(group, choice)
        return chosen | tree

    def _composed(self, shaping: list[Assignment]) -> dict[str, Any]:
        try:
            return self.overrides.app.tree([str(each) for each in shaping])
        except InputError:
            for each in shaping:  # our message lists the choices, and Hydra's does not
                if each.key in GROUPS and not self._is_shipped(each):
                    require_choice(each.key, each.values[0], self.overrides.choices(each.key))
            raise

    def _spec(self, chosen: list[Assignment], number: int | None) -> RunSpec:
        tree = deepcopy(self._tree(chosen))
        applying = self._applying(chosen)
        for each in applying:
            if not self._shapes_tree(each) and each.key != "hydra.mode":
                set_in(tree, each)
        words = [str(each) for each in applying if not each.key.startswith(("hydra.", "hydra/"))]
        values, folders = self._resolved(tree, words, number)
        given = self.overrides.assignments
        if "network.compress" in given and given["network.compress"].swept:
            values["network"] |= idle_keys(values["network"]["compress"])
        if isinstance(values.get("metrics", []), str | None):  # a file of Hydra's may say so
            values["metrics"] = re.findall(r"[^,\s][^,]*", values["metrics"] or "")
        spec = RunSpec.of(
            with_absolute_paths(values, self._cwd),
            **self._places(folders, number),
            overrides=tuple(words),
            swept={e.key: e.values[0] for e in chosen if e.key in given and given[e.key].swept},
        )
        is_given = any(each.key == "iterations" for each in chosen)
        if not is_given and spec.iterations == DEFAULT_ITERATIONS and spec.has_other_limit:
            spec = replace(spec, iterations=None)
        for each in applying if self.overrides.app.objects else ():
            spec = self._with_objects(spec, each)
        require_free_names(spec)
        return spec

    def _places(self, folders: list[str], number: int | None) -> dict[str, Any]:
        """Return a run's folder, and that of its sweep, within which it must lie."""
        home = self._cwd / Path(folders[0]).expanduser()
        if number is None:
            return {"folder": home}
        subdir = Path(normpath(folders[1]))
        if subdir.anchor or ".." in subdir.parts:
            raise InputError(f"hydra.sweep.subdir={folders[1]} leads out of hydra.sweep.dir.")
        return {"folder": home / (subdir if subdir.parts else str(number)), "home": home}

    def _with_objects(self, spec: RunSpec, each: Assignment) -> RunSpec:
        """Put in the objects from Python that an assignment names."""
        key, objects = each.key, self.overrides.app.objects
        if key == "metrics":
            return with_object(spec, key, [objects.get((key, name), name) for name in spec.metrics])
        thing = objects.get((key, str(each.values[0]))) if each.values else None
        if thing is None:
            return spec
        described = with_object(spec, key, thing)
        if key not in GROUPS:
            return described
        if not isinstance(thing, Graph | Problem):  # its keys apply to it
            return replace(spec, objects=described.objects)
        given = self.overrides.assignments
        for group in (key, "dataset") if key == "problem" else (key,):
            if any(name != key and name.partition(".")[0] == group for name in given):
                raise InputError(f"{key} is a finished object, so it takes no {group} keys.")
        return described

    def _resolved(
        self, tree: dict[str, Any], words: list[str], number: int | None
    ) -> tuple[dict[str, Any], list[str]]:
        """Fill in each ${...}. Return the run's keys, and the parts of its folder's path."""
        own, app = tree.pop("hydra"), self.overrides.app
        folder_keys = FOLDER_KEYS[:1] if number is None else FOLDER_KEYS[1:]
        folders = [
            str(own[key.split(".")[1]][key.split(".")[2]])
            .replace("${addopt.stamp:}", app.stamp)
            .replace("${hydra.job.num}", str(number))
            for key in folder_keys
        ]
        if "${" not in f"{tree}{folders}":  # as is usual, and OmegaConf takes 10 ms per run
            return tree, folders
        if isinstance(tree.get("label"), str):
            tree["label"] = _without_mathtext(tree["label"], [*tree, "hydra"])
        own["job"] |= {"num": number, "id": number, "override_dirname": _dirname(own, words)}
        own = {key: own[key] for key in ("run", "sweep", "runtime", "job")}
        most = _most_interpolations([tree, own["run"], own["sweep"]])
        require_within(INTERPOLATIONS, most, "Filling in each ${...}", "Nest fewer of them.")
        values = app.resolved(tree | {"hydra": own}, [*tree, *folder_keys])
        return values, [str(values.pop(key)) for key in folder_keys]


def require_few(runs: int) -> None:
    require_within(RUNS, runs, "This command", "Split it into several.")


def _most_interpolations(value: Any) -> int:
    """Bound how many interpolations a tree takes, if each of them names all the others."""
    if not isinstance(value, dict | list):
        return str(value).count("${")
    parts = value.values() if isinstance(value, dict) else value
    counts = [count for count in map(_most_interpolations, parts) if count]
    return len(counts) * math.prod(counts)


def _without_mathtext(label: str, keys: list[str]) -> str:
    """Escape each ${ that names no key or resolver, since it then starts a formula."""
    interpolation = rf"(?:{'|'.join(map(re.escape, keys))})[.}}]|[\w.]+:"
    return re.sub(rf"(?<!\\)\$\{{(?!{interpolation})", r"\\${", label)


def _dirname(own: dict[str, Any], words: list[str]) -> str:
    style = own["job"]["config"]["override_dirname"]
    kept = (w for w in words if w.lstrip("+~").partition("=")[0] not in style["exclude_keys"])
    return str(style["item_sep"].join(sorted(kept)).replace("=", style["kv_sep"]))


def _alternatives(assignment: Assignment) -> list[Assignment]:
    """Split a swept assignment into one for each of its values."""
    if assignment.swept:
        return [assignment.to([value]) for value in assignment.values]
    return [assignment]
