"""What tells runs apart, in the words of a legend or a table."""

from collections.abc import Hashable, Sequence
from itertools import count
from os.path import commonpath
from pathlib import Path
from typing import Any

from addopt.keys.catalogue import FROM_PYTHON, canonical, key_named
from addopt.runs.run import Run

Keys = dict[str, Any]

# An input from Python may have been made from these keys, so it counts as another one only if it
# differs where they do not. The order is that in which the inputs are made.
_MADE_FROM = {
    "graph": ("seed",),
    "start": ("seed", "graph.n"),
    "alpha": ("seed", "graph.n"),
    "dataset": ("seed", "graph.n", "problem", "problem.hidden"),
    "problem": ("seed", "graph", "graph.n", "graph.variant", "start", "start.variant"),
}
_SIZES = ("graph.edges", "dataset.rows", "dataset.features")  # counted in an input from Python


def described(runs: Sequence[Run], apart: Sequence[str] = ()) -> list[Keys]:
    """Give each run's keys with short paths, and number the inputs that no key tells apart.

    Two schedules that are both named <lambda> become `schedule.variant` 1 and 2. `apart` lists the
    keys that a figure has as an axis or as panels.
    """
    configs = _with_short_paths([dict(run.keys) for run in runs])
    contents = [_contents(run) for run in runs]
    owners = dict.fromkeys([*_MADE_FROM, *(owner for own in contents for owner, _ in own)])
    for owner in owners:
        titles = sorted({title for own in contents for group, title in own if group == owner})
        numbers = []
        for title in titles:
            digests = [own.get((owner, title)) for own in contents]
            pairs = zip(runs, configs, strict=True)
            rivals = [_rivals(run, config, owner, title, apart) for run, config in pairs]
            numbers.append(_numbered(digests, rivals))
        by_run = list(zip(*numbers, strict=True))
        variants = list(dict.fromkeys(by_run))
        if len(variants) > 1:
            for config, variant in zip(configs, by_run, strict=True):
                config[f"{owner}.variant"] = variants.index(variant) + 1
    return configs


def by_content(runs: Sequence[Run], apart: Sequence[str] = ()) -> list[Keys]:
    """Describe runs so that they have the same keys if they have the same identity."""
    configs = described(runs, apart)
    first_name: dict[str, Any] = {}
    for run, config in zip(runs, configs, strict=True):
        for key in [key for key in config if key not in apart]:
            owner = key.partition(".")[0]
            if key in _SIZES and config[owner] == FROM_PYTHON:
                del config[key]
            elif _names_files(key) and _contents_of(run, owner):
                same = repr((key, run.spec.identity.get(key), _contents_of(run, owner)))
                config[key] = first_name.setdefault(same, config[key])
    return configs


def differing_keys(configs: Sequence[Keys]) -> list[str]:
    """List the keys that tell the runs apart.

    A key such as algo.theta counts only if it differs among runs of the same algo.
    """

    def differs(key: str) -> bool:
        group = key.partition(".")[0] if "." in key else ""
        seen = {(repr(c.get(group)), repr(canonical(key, c.get(key)))) for c in configs}
        return len(seen) > len({choice for choice, _ in seen})

    every_key = dict.fromkeys(key for config in configs for key in config)
    return [key for key in every_key if differs(key)]


def _contents(run: Run) -> dict[tuple[str, str], str]:
    """Pick the digests that say more than the keys do, by their owners and titles."""
    found = {}
    for title, each in run.inputs.items():
        owner = each.owner
        is_generated = owner in ("graph", "dataset") and run.keys[owner] != FROM_PYTHON
        if owner and owner != "metrics" and (each.path or not is_generated):
            found[owner, title] = each.sha256
    return found


def _contents_of(run: Run, owner: str) -> list[str]:
    return [digest for (group, _), digest in _contents(run).items() if group == owner]


def _rivals(run: Run, config: Keys, owner: str, title: str, apart: Sequence[str]) -> str:
    """Spell what runs have in common if only this input can tell them apart."""
    own = [key for key in config if key.partition(".")[0] == owner]
    own = [key for key in own if key in apart or key not in _SIZES]
    digest = run.inputs.get(title)
    made_from = () if digest and digest.path else _MADE_FROM.get(owner, ())
    return repr({key: canonical(key, config.get(key)) for key in sorted({*own, *made_from})})


def _numbered(digests: list[str | None], rivals: Sequence[Hashable]) -> list[int]:
    """Give each digest the lowest number that none of its rivals has."""
    groups_of: dict[str | None, set[Hashable]] = {}
    for digest, group in zip(digests, rivals, strict=True):
        groups_of.setdefault(digest, set()).add(group)
    groups_of.pop(None, None)  # the run failed, or has no such input
    numbers: dict[str | None, int] = {}
    taken: dict[Hashable, set[int]] = {}
    for digest, groups in groups_of.items():
        used = set().union(*(taken.setdefault(group, set()) for group in groups))
        numbers[digest] = next(number for number in count() if number not in used)
        for group in groups:
            taken[group].add(numbers[digest])
    return [numbers.get(digest, 0) for digest in digests]


def _names_files(key: str) -> bool:
    return bool(key_named(key).file or key_named(key).code)


def _with_short_paths(configs: list[Keys]) -> list[Keys]:
    """Drop the folders that all paths of a key have in common."""
    for key in filter(_names_files, {key for config in configs for key in config}):
        items: list[Any] = []
        for config in configs:
            value = config.get(key)
            items += value if isinstance(value, list) else [value]
        paths = [Path(item) for item in items if isinstance(item, str) and Path(item).is_absolute()]
        if paths:
            shared = commonpath([path.parent for path in paths])
            for config in configs:
                if key in config:
                    config[key] = _below(shared, config[key])
    return configs


def _below(folder: str, value: Any) -> Any:
    if isinstance(value, list):
        return [_below(folder, item) for item in value]
    is_path = isinstance(value, str) and Path(value).is_absolute()
    return Path(value).relative_to(folder).as_posix() if is_path else value
