"""The plan of a comparison: one setting, and every method that suits it, over some seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from addopt.errors import InputError
from addopt.keys.conversion import unknown_key
from addopt.keys.schema import Part
from addopt.methods.base import Method
from addopt.methods.suitability import suited
from addopt.methods.traits import traits_of
from addopt.networks.links import draws_at_random
from addopt.problems.estimators import FULL
from addopt.running.setting import Setting
from addopt.running.step_size import step_size_of
from addopt.runs.computing import prepared
from addopt.runs.files import read_json, understanding, write_json
from addopt.runs.moved_files import with_found_files
from addopt.runs.run import Run
from addopt.spec.digests import array_digest, graph_digest
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_code import links_of, method_of

PLAN_FILE = "comparison.json"
_SYNCHRONOUS_TWIN = "Without clock.asynchronous it is push_pull-atc, which stands for both."


@dataclass(frozen=True)
class Comparison:
    """A comparison enters several methods in one setting, on the same seeds."""

    setting: RunSpec  # of which algo and seed do not count
    entrants: dict[str, Part]  # each method, by the name of its folder
    seeds: list[int]
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by method
    identical: dict[str, str] = field(default_factory=dict)  # to another entrant, which is run
    seedless: list[str] = field(default_factory=list)  # entrants that no seed affects
    goes_on: bool = False  # whether no length was set, so that a run goes on while it can still win

    def specs(self, place: Path, home: Path) -> list[RunSpec]:
        """List the runs, in their folders below `place`. `home` may hold other settings too."""
        return [
            replace(
                self.setting, algo=algo, seed=seed, plot=False, folder=place / folder, home=home
            )
            for folder, algo, seed in self._runs()
        ]

    def _runs(self) -> Iterator[tuple[str, Part, int]]:
        for seed in self.seeds:
            for name, algo in self.entrants.items():
                is_repeat = name in self.seedless and seed != self.seeds[0]
                if not (is_repeat or name in self.identical):
                    yield f"runs/{name}/{seed}", algo, seed

    def reasons(self) -> dict[str, str]:
        """Say why each method that is not run was left out."""
        same = "With no L1 term or bounds it is the same as {}, which stands for both."
        return self.left_out | {name: same.format(twin) for name, twin in self.identical.items()}

    def _identities(self) -> list[tuple[Any, ...]]:
        return [(spec.folder, spec.identity, spec.length) for spec in self.specs(Path(), Path())]

    def require_same(self, other: Self, home: Path) -> None:
        """Refuse another comparison, whose runs would be ranked beside those that have ended."""
        if self._identities() != other._identities():
            raise InputError(
                f"{home} already holds another comparison, and runs are never overwritten. Choose "
                "another hydra.run.dir, or continue that one with resume=DIR."
            )

    def write(self, home: Path) -> None:
        config = {k: v for k, v in self.setting.config.items() if k not in ("algo", "seed")}
        entrants = {name: algo.config for name, algo in self.entrants.items()}
        rest = {k: v for k, v in vars(self).items() if k not in ("setting", "entrants")}
        write_json(home / PLAN_FILE, {"config": config, "entrants": entrants} | rest)

    @classmethod
    def read(cls, home: Path) -> Self:
        path = home / PLAN_FILE
        if not path.is_file():
            raise InputError(f"{home} is not a comparison's folder: it has no {PLAN_FILE}.")
        content = read_json(path)
        del content["format_version"]
        with understanding(path):
            config, algos = content.pop("config"), content.pop("entrants")
            specs = [RunSpec.of(config | {"algo": algo}) for algo in algos.values()]
            specs = with_found_files(specs, home)
            entrants = {name: spec.algo for name, spec in zip(algos, specs, strict=True)}
            return cls(specs[0], entrants, **content)


def entrants_of(methods: Sequence[Part], given: dict[str, Any], tuning: bool) -> dict[str, Part]:
    """List each method in both orders, with its parameters on auto unless `given` fixes it."""
    known = sorted({f"algo.{key}" for algo in methods for key in algo.keys})
    for key in given:
        if f"algo.{key}" not in known:
            raise unknown_key(f"algo.{key}", known)
    entrants = {}
    for algo in methods:
        tunable = traits_of(method_of(algo)).tuned_in_comparisons if tuning else ()
        fixed = {key: value for key, value in given.items() if key in algo.keys}
        keys = algo.keys | dict.fromkeys(tunable, "auto") | fixed
        entrants[algo.name] = Part(algo.name, keys)
        if keys.get("atc") is False and "atc" not in given:
            entrants[f"{algo.name}-atc"] = Part(algo.name, keys | {"atc": True})
    return entrants


def screened(comparison: Comparison, home: Path) -> tuple[Comparison, Run]:
    """Leave out the methods that cannot be right in the setting. A run says what that has read."""
    spec = comparison.setting.checked()
    methods = {name: method_of(algo) for name, algo in comparison.entrants.items()}
    # The reference suits every setting.
    reference = replace(spec, algo=Part("centralized"), alpha="auto", home=home)
    run, setting, _ = prepared(replace(reference, seed=comparison.seeds[0]))
    links = links_of(spec.network).fitted_to(setting.graph)
    steps = step_size_of(spec.alpha, setting.graph).per_agent
    entrants, left_out = {}, {}
    is_asynchronous = spec.clock.asynchronous
    has_twin = Part("push_pull", {"atc": True}) in comparison.entrants.values()
    for name, algo in comparison.entrants.items():
        try:
            if traits_of(methods[name]).is_for_asynchrony and not is_asynchronous and has_twin:
                raise InputError(_SYNCHRONOUS_TWIN)
            parts = setting.graph, links, setting.objectives, setting.estimator
            suited(methods[name], *parts, steps, is_asynchronous)
            entrants[name] = algo
        except InputError as error:
            left_out[algo.name] = str(error)
    if not entrants:
        raise InputError(f"No method suits this setting. {next(iter(left_out.values()))}")
    identical = _identical(entrants) if setting.objectives.is_smooth else {}
    seedless = [name for name in entrants if name not in identical and _is_seedless(methods[name])]
    others = (prepared(replace(reference, seed=seed))[1] for seed in comparison.seeds[1:])
    is_random = draws_at_random(links) or spec.clock.jitter or setting.estimator != FULL
    if is_random or any(_drawn(other) != _drawn(setting) for other in others):
        seedless = []
    found = replace(comparison, entrants=entrants, left_out=left_out)
    return replace(found, identical=identical, seedless=seedless), run


def _identical(entrants: dict[str, Part]) -> dict[str, str]:
    """Find the entrants that, on a smooth problem, are another entrant with the same keys."""

    def keys(name: str) -> dict[str, Any]:
        return {"atc": False} | entrants[name].keys

    twins = {name: traits_of(method_of(algo)).smooth_twin for name, algo in entrants.items()}
    return {name: t for name, t in twins.items() if t and t in entrants and keys(t) == keys(name)}


def _is_seedless(method: Method) -> bool:
    """Say whether it surely draws no samples. A user's method may do so at any iteration."""
    traits = traits_of(method)
    return traits.is_published and traits.own_estimator is None


def _drawn(setting: Setting) -> list[str]:
    """Digest all that a seed can change before the first iteration."""
    data = (part.contents() for part in (setting.objectives, setting.held_out) if part)
    return [graph_digest(setting.graph), *map(array_digest, (*data, [setting.start]))]
