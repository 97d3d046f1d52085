"""From a command's keys to the configs of its runs.

The choices of the groups give a tree of defaults, and the other keys are set in it. Hydra composes
that tree if it takes more than the shipped files: a user's groups, or keys of Hydra's own.
"""

import math
import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from addopt.configs.assignments import FOLDER_KEYS, MOST_RUNS, Assignment, read_assignment
from addopt.configs.hydra_bridge import HydraJob
from addopt.configs.overrides import Overrides
from addopt.configs.trees import holds, require_type, set_in
from addopt.errors import InputError, require_choice
from addopt.inputs import groups
from addopt.inputs.changes import lifts_iterations, with_absolute_paths
from addopt.keys.catalogue import GROUPS, all_keys
from addopt.networks.links import idle_keys
from addopt.running.plan import DEFAULT_ITERATIONS


class Request(NamedTuple):
    """A request is one run that a command asks for."""

    values: dict[str, Any]  # the config, not yet checked
    folder: Path
    overrides: list[str]  # in Hydra's grammar
    swept: dict[str, Any] = {}  # noqa: RUF012  the keys that tell it from the others of its sweep
    sweep_folder: Path | None = None  # which may differ from run to run
    number: int = 0  # in its sweep


class Composer:
    """A composer makes the configs of one set of overrides."""

    def __init__(self, overrides: Overrides, trees: dict[Any, Any] | None = None) -> None:
        self.overrides = overrides
        self._trees = {} if trees is None else trees  # by their choices; curves share them
        self._cwd = Path.cwd()

    def changed(self, overrides: Overrides) -> "Composer":
        return Composer(overrides, self._trees)

    def single(self) -> Request:
        """Compose the only run, or the first one of a sweep as if it were alone."""
        return self._request(self._first(), None)

    def count(self) -> int:
        """Count the runs, and refuse a wrong type in any of them, without listing them."""
        for each in self.overrides.assignments.values():
            require_type(each)
        return math.prod(len(e.listed()) for e in self.overrides.assignments.values() if e.swept)

    def requests(self, first_number: int = 0) -> Iterator[Request]:
        """Yield a run for each combination of the swept values, the last key's changing first."""
        require_few(self.count())
        options = [_alternatives(each) for each in self.overrides.assignments.values()]
        for number, chosen in enumerate(product(*options), first_number):
            yield self._request(list(chosen), number)

    def first_of_sweep(self) -> Request:
        for each in self.overrides.assignments.values():
            require_type(each)
        return self._request(self._first(), 0)

    def request_of(self, job: HydraJob) -> Request:
        """Compose a run that Hydra has started, whose values a sweeper may have chosen."""
        chosen, swept = {each.key: each for each in self._first()}, self.swept_in(job.words)
        chosen |= {key: Assignment(key, (value,)) for key, value in swept.items()}
        request = self._request(list(chosen.values()), job.number)
        return request._replace(folder=job.folder, swept=swept)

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
        return is_group and any((f / each.key).is_dir() for f in (app.main, app.extra) if f)

    def _tree(self, chosen: list[Assignment]) -> dict[str, Any]:
        shaping = [each for each in chosen if self._shapes_tree(each)]
        interpolates = any("${" in str(each.values) for each in chosen)
        known_as = (*map(str, shaping), interpolates)
        if known_as not in self._trees:
            is_plain = not interpolates and all(map(self._is_shipped, shaping))
            app = self.overrides.app
            is_plain &= app.content is None and app.main == groups.CONF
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

    def _request(self, chosen: list[Assignment], number: int | None) -> Request:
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
        is_given = any(each.key == "iterations" for each in chosen)
        is_default = not is_given and values.get("iterations") == DEFAULT_ITERATIONS
        if is_default and lifts_iterations(values):
            values["iterations"] = None
        home = self._cwd / Path(folders[0]).expanduser()
        return Request(
            with_absolute_paths(values, self._cwd),
            home.joinpath(*folders[1:]),
            words,
            {e.key: e.values[0] for e in chosen if e.key in given and given[e.key].swept},
            home,
            number or 0,
        )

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
        values = app.resolved(tree | {"hydra": own}, [*tree, *folder_keys])
        return values, [str(values.pop(key)) for key in folder_keys]


def require_few(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(
            f"These keys ask for {runs:,} runs, and one command makes at most {MOST_RUNS:,}."
        )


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
