"""The plan of a comparison: one setting, and every method that suits it, over some seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from addopt.configs.composing import Request
from addopt.configs.plugins import Launcher
from addopt.errors import InputError
from addopt.inputs.build import build, checked
from addopt.inputs.identity import Identity, length_of
from addopt.inputs.run_inputs import Inputs, array_digest, graph_digest
from addopt.inputs.user_code import links_of, method_of
from addopt.keys.catalogue import completed
from addopt.keys.conversion import unknown_key
from addopt.methods.base import Method
from addopt.methods.suitability import suited
from addopt.methods.traits import traits_of
from addopt.networks.links import draws_at_random
from addopt.problems.estimators import FULL
from addopt.reports.runs import Run
from addopt.running.setting import Setting
from addopt.running.step_size import step_size_of
from addopt.storage.files import read_json, understanding, write_json
from addopt.storage.records import Digest
from addopt.studies.batch import Endings, run_jobs
from addopt.studies.job import Job
from addopt.studies.moved_files import with_found_files
from addopt.studies.placing import Placing
from addopt.studies.reporter import Reporter, Warnings

PLAN_FILE = "comparison.json"
_SYNCHRONOUS_TWIN = "Without clock.asynchronous it is push_pull-atc, which stands for both."


@dataclass(frozen=True)
class Comparison:
    """A comparison enters several methods in one setting, on the same seeds."""

    config: dict[str, Any]  # all but algo and seed
    entrants: dict[str, dict[str, Any]]  # the algo keys of each, by the name of its folder
    seeds: list[int]
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by method
    identical: dict[str, str] = field(default_factory=dict)  # to another entrant, which is run
    seedless: list[str] = field(default_factory=list)  # entrants that no seed affects

    def runs(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each run's folder, below the comparison's, and its config."""
        for seed in self.seeds:
            for name, algo in self.entrants.items():
                is_repeat = name in self.seedless and seed != self.seeds[0]
                if not (is_repeat or name in self.identical):
                    yield f"runs/{name}/{seed}", {"algo": algo} | self.config | {"seed": seed}

    def reasons(self) -> dict[str, str]:
        """Say why each method that is not run was left out."""
        same = "With no L1 term or bounds it is the same as {}, which stands for both."
        return self.left_out | {name: same.format(twin) for name, twin in self.identical.items()}

    def _identities(self) -> list[tuple[Any, ...]]:
        return [(name, Identity.of(config).keys, length_of(config)) for name, config in self.runs()]

    def require_same(self, other: Self, home: Path) -> None:
        """Refuse another comparison, whose runs would be ranked beside those that have ended."""
        if self._identities() != other._identities():
            raise InputError(
                f"{home} already holds another comparison, and runs are never overwritten. Choose "
                "another hydra.run.dir, or continue that one with resume=DIR."
            )

    def write(self, home: Path) -> None:
        write_json(home / PLAN_FILE, asdict(self))

    @classmethod
    def read(cls, home: Path) -> Self:
        path = home / PLAN_FILE
        if not path.is_file():
            raise InputError(f"{home} is not a comparison's folder: it has no {PLAN_FILE}.")
        content = read_json(path)
        del content["format_version"]
        with understanding(path):
            config = completed(content["config"])
            del config["seed"]
            algos = [{"algo": algo} for algo in content["entrants"].values()]
            config, *algos = with_found_files([config, *algos], home)
            entrants = dict(zip(content["entrants"], (each["algo"] for each in algos), strict=True))
            content.update(config=config, entrants=entrants)
            return cls(**content)


def run_comparisons(
    plans: dict[Path, Comparison], home: Path, reporter: Reporter, launcher: Launcher | None
) -> tuple[dict[Path, list[Run | None]], Endings]:
    """Run the comparisons of all settings as one list of jobs. Return the runs of each folder."""
    requests = [
        Request(values | {"plot": False}, place / name, [], sweep_folder=place)
        for place, plan in plans.items()
        for name, values in plan.runs()
    ]
    placing = Placing(home, requests)
    for place in placing.places:
        run = placing.stored.by_folder.get(place.path)
        if run and place.source is None:
            changes = Identity.of_origin(run.origin).differences(place.identity)
            if changes:
                raise InputError(
                    f"{changes[0]} in {home}. Restore it, or choose another hydra.run.dir."
                )
    placing.carry_out(set(), reporter)
    for folder, plan in plans.items():
        plan.write(folder)
    jobs = [
        Job(
            request.values,
            place.path,
            observer=Warnings(place.path.parent.name, reporter),
            sweep=home,
            files=place.identity.contents,
        )
        for request, place in zip(requests, placing.places, strict=True)
    ]
    endings = run_jobs(jobs, placing.ended, reporter, launcher)
    runs: dict[Path, list[Run | None]] = {folder: [] for folder in plans}
    for request, job in zip(requests, jobs, strict=True):
        runs[request.sweep_folder or home].append(endings.run_of(job))
    return runs, endings


def entrants_of(
    methods: Sequence[dict[str, Any]], given: dict[str, Any], tuning: bool
) -> dict[str, dict[str, Any]]:
    """List each method in both orders, with its parameters on auto unless `given` fixes it."""
    known = sorted({f"algo.{key}" for algo in methods for key in algo} - {"algo.name"})
    for key in given:
        if f"algo.{key}" not in known:
            raise unknown_key(f"algo.{key}", known)
    entrants = {}
    for algo in methods:
        tunable = traits_of(method_of(algo)).tuned_in_comparisons if tuning else ()
        algo = algo | dict.fromkeys(tunable, "auto") | {k: given[k] for k in given if k in algo}
        entrants[algo["name"]] = algo
        if algo.get("atc") is False and "atc" not in given:
            entrants[f"{algo['name']}-atc"] = algo | {"atc": True}
    return entrants


def screened(comparison: Comparison, home: Path) -> tuple[Comparison, Inputs]:
    """Leave out the methods that cannot be right in the setting, and return that setting too."""
    values = comparison.config | {"algo": {"name": "centralized"}, "seed": comparison.seeds[0]}
    config = checked(values)
    methods = {name: method_of(algo) for name, algo in comparison.entrants.items()}
    inputs = build(replace(config, alpha="auto"), home)  # the reference suits every setting
    setting, links = inputs.setting, links_of(config.network)
    links = links.fitted_to(setting.graph)
    inputs.plan.columns(setting)
    steps = step_size_of(config.alpha, setting.graph).per_agent
    entrants, left_out = {}, {}
    is_asynchronous = config.clock.asynchronous
    has_twin = {"name": "push_pull", "atc": True} in comparison.entrants.values()
    for name, algo in comparison.entrants.items():
        try:
            if traits_of(methods[name]).is_for_asynchrony and not is_asynchronous and has_twin:
                raise InputError(_SYNCHRONOUS_TWIN)
            parts = setting.graph, links, setting.objectives, setting.estimator
            suited(methods[name], *parts, steps, is_asynchronous)
            entrants[name] = algo
        except InputError as error:
            left_out[algo["name"]] = str(error)
    if not entrants:
        raise InputError(f"No method suits this setting. {next(iter(left_out.values()))}")
    identical = _identical(entrants) if setting.objectives.terms.smooth else {}
    seedless = [name for name in entrants if name not in identical and _is_seedless(methods[name])]
    others = (
        build(replace(config, alpha="auto", seed=seed), home) for seed in comparison.seeds[1:]
    )
    is_random = draws_at_random(links) or config.clock.jitter or setting.estimator != FULL
    if is_random or any(_drawn(other.setting) != _drawn(setting) for other in others):
        seedless = []
    found = replace(comparison, entrants=entrants, left_out=left_out)
    return replace(found, identical=identical, seedless=seedless), inputs


def _identical(entrants: dict[str, dict[str, Any]]) -> dict[str, str]:
    """Find the entrants that, on a smooth problem, are another entrant with the same keys."""

    def keys(name: str) -> dict[str, Any]:
        return {"atc": False} | entrants[name] | {"name": None}

    twins = {name: traits_of(method_of(algo)).smooth_twin for name, algo in entrants.items()}
    return {name: t for name, t in twins.items() if t and t in entrants and keys(t) == keys(name)}


def _is_seedless(method: Method) -> bool:
    """Say whether it surely draws no samples. A user's method may do so at any iteration."""
    traits = traits_of(method)
    return traits.is_published and traits.own_estimator is None


def _drawn(setting: Setting) -> list[Digest]:
    """Digest all that a seed can change before the first iteration."""
    data = (part.contents() for part in (setting.objectives, setting.held_out) if part)
    return [graph_digest(setting.graph), *map(array_digest, (*data, [setting.start]))]
