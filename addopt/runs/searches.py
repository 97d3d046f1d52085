"""A run's step size, and what the runs of a sweep find once for all, on whichever machines."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from addopt.arrays import Array
from addopt.communicator import Communicator
from addopt.declarations import Effect
from addopt.keys.catalogue import keys_with
from addopt.running.plan import Plan
from addopt.running.setting import Setting
from addopt.runs.changes import changes_since, inputs_now
from addopt.runs.files import Damaged, atomic, json_digest, read_json, understanding, write_json
from addopt.runs.lengths import starts_alike
from addopt.runs.locks import exclusive
from addopt.runs.migrations.corrections import correction_of
from addopt.runs.run import Run, with_warnings
from addopt.runs.summaries import origin_content, run_in
from addopt.spec.build import SharedOptimum, build, graph_seed
from addopt.spec.digests import UNKNOWN, array_digest, graph_digest
from addopt.spec.inputs import code_inputs, inputs_of
from addopt.spec.objects import object_inputs, with_object
from addopt.spec.run_spec import RunSpec
from addopt.theory.certificate import Certificate, arrays_of
from addopt.tuning.step_size_choice import Choice, choose, makes_trials, tried_on_own_data
from addopt.tuning.trials import Tell

# A search sees no columns, and knows its graph by the content.
_NO_SAY = (*keys_with(Effect.COLUMNS), "graph.seed")


def with_choice(run: Run, choice: Choice) -> Run:
    return replace(
        with_warnings(run, choice.warning),
        alpha=choice.alpha,
        alpha_basis=choice.basis or "given",
        trial_iterations=choice.trial_iterations,
        tuned=choice.tuned,
        search_length=run.spec.length if choice.trial_iterations else None,
        same_search_up_to=choice.same_search_up_to,
    )


@dataclass
class Search:
    """A search settles a run's step size and parameters, unless its sweep has done so before."""

    run: Run  # it gains the inputs that only the search has read
    setting: Setting
    plan: Plan
    with_reads: Callable[[Run], Run] = lambda run: run  # adds what the user's code has read since
    tell: Tell | None = None

    def choice(self) -> Choice:
        if not (self.setting.step_size.rule or self.setting.to_tune):
            return choose(self.setting, self.plan)
        return self._once(self.run, self._search)

    def _search(self) -> Choice:
        setting, seed = self.setting, self.run.spec.tuning.seed
        if seed is None or not makes_trials(setting):  # a proof is one for this very setting
            return self._search_in(setting)
        spec = _with_tuning_seed(self.run.spec)
        communicator = setting.communicator
        asked = Run(spec, inputs=inputs_of(spec, communicator) if spec.home else {})
        found = self._once(asked, partial(self._search_with, spec, communicator))
        found = replace(found, basis=found.basis and f"{found.basis}, with seed {seed}")
        if communicator.count(int(found.data_digest != _data_digest(setting))):
            return tried_on_own_data(found, setting, self.plan, self.tell)
        return found

    def _search_with(self, spec: RunSpec, communicator: Communicator) -> Choice:
        setting = build(spec.checked(), communicator, shared_optimum(spec))[0]
        return self._search_in(setting, has_seed=True)

    def _search_in(self, setting: Setting, has_seed: bool = False) -> Choice:
        choice = choose(setting, self.plan, self.tell)
        # Only a search that other seeds may use needs to say what its data were.
        is_shared = has_seed or self.run.spec.home
        return replace(choice, data_digest=_data_digest(setting)) if is_shared else choice

    def _once(self, asked: Run, search: Callable[[], Choice]) -> Choice:
        """Make a search, or load what it found. A run that asks meanwhile waits for it."""
        spec = asked.spec
        if spec.home is None:
            return search()
        keys = {key: value for key, value in spec.identity.items() if key not in _NO_SAY}
        name = json_digest([sorted(keys.items()), graph_digest(self.setting.graph)])[:32]
        path = spec.home / "searches" / f"{name}.json"
        with exclusive(spec.home / f".search-{name}.lock", wait=True):
            entries = _entries(path)
            for earlier, choice in entries:
                is_as_long = earlier.spec.length == spec.length or starts_alike(earlier, spec)
                if is_as_long and not (correction_of(earlier) or changes_since(earlier, asked)):
                    self._depend_on(earlier, asked)
                    return choice
            choice = search()
            self.run = self.with_reads(self.run)
            entries.append((with_choice(self._as_searched(asked), choice), choice))
            write_json(path, {"runs": [_content(*entry) for entry in entries]})
            return choice

    def _as_searched(self, asked: Run) -> Run:
        """Give a search the inputs that it depends on. Of the metrics, that is one at most."""
        metric = f"metric {asked.spec.tuning.metric}"
        opened = {title: each for title, each in self.run.inputs.items() if each.path}
        inputs = {
            title: each
            for title, each in (opened | asked.inputs).items()
            if each.owner != "metrics" or title.partition(": ")[0] == metric
        }
        return Run(asked.spec, inputs=inputs, packages=self.run.packages)

    def _depend_on(self, earlier: Run, asked: Run) -> None:
        opened = {title: each for title, each in inputs_now(earlier, asked).items() if each.path}
        packages = earlier.packages | self.run.packages
        self.run = replace(self.run, inputs=opened | self.run.inputs, packages=packages)


def _with_tuning_seed(spec: RunSpec) -> RunSpec:
    """Return the spec that is tuned on, which has the run's own graph."""
    keys = {"seed": spec.tuning.seed, "tuning.seed": None}
    if "graph.seed" in spec.keys:
        keys["graph.seed"] = graph_seed(spec)
    spec, unfitted = spec.with_keys(keys), spec.objects.get("tuning.problem")
    return with_object(spec, "problem", unfitted) if unfitted else spec


def _data_digest(setting: Setting) -> str:
    gradients = [] if setting.start_gradients is None else [setting.start_gradients]
    return array_digest([*setting.objectives.contents(), *gradients])


def _content(run: Run, choice: Choice) -> dict[str, Any]:
    arrays = arrays_of(choice.certificate) if choice.certificate else {}
    certificate = {name: [array.ravel(), array.shape] for name, array in arrays.items()}
    return origin_content(run) | {"choice": asdict(choice) | {"certificate": certificate}}


def _entries(path: Path) -> list[tuple[Run, Choice]]:
    """Read the searches with one set of keys. They differ in their lengths or their inputs."""
    entries = []
    with suppress(Damaged), understanding(path):  # they can be made again
        for content in read_json(path)["runs"] if path.exists() else ():
            choice = content.pop("choice")
            arrays: Any = {k: np.reshape(*stored) for k, stored in choice["certificate"].items()}
            choice["certificate"] = Certificate(**arrays) if arrays else None
            entries.append((run_in(content), Choice(**choice)))
    return entries


def shared_optimum(spec: RunSpec) -> SharedOptimum | None:
    """Let the runs of a sweep solve for each optimum once. It is kept only during one command."""
    if spec.home is None:
        return None
    inputs = code_inputs(spec) | object_inputs(spec)
    digests = sorted(each.sha256 for each in inputs.values() if each.owner == "problem")
    if UNKNOWN in digests:
        return None
    return partial(_solved_once, spec.home, [sorted(spec.problem.config.items()), digests])


def _solved_once(home: Path, problem: Any, data: str, solve: Callable[[], Array]) -> Array:
    path = home / f".optimum-{json_digest([problem, data])[:32]}.npy"
    with exclusive(path.with_suffix(".lock"), wait=True):
        with suppress(OSError, ValueError, EOFError):
            return np.load(path, allow_pickle=False)
        optimum = solve()
        with atomic(path) as file:
            np.save(file, optimum, allow_pickle=False)
        return optimum


def clear_scratch_files(home: Path) -> None:
    for path in [*home.glob(".optimum-*"), *home.glob(".search-*")]:
        path.unlink(missing_ok=True)
