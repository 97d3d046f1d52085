"""What only Hydra can do: its launchers, its sweepers that search, and its callbacks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from addopt.configs.composing import Composer
from addopt.configs.hydra_bridge import HydraJob
from addopt.configs.overrides import MULTIRUN
from addopt.runs.batch import Launch, Task
from addopt.runs.run import Run
from addopt.spec.commands import spelled
from addopt.spec.run_spec import RunSpec

SpecTask = Callable[[RunSpec, int | None], Any]  # it also takes the run's number in its sweep


def launcher_of(composer: Composer) -> Launch | None:
    is_chosen = "hydra/launcher" in composer.overrides.assignments
    is_other = _choice(composer, "launcher") not in (None, "basic")
    return partial(_launch, composer) if is_chosen or is_other or _needs_hydra(composer) else None


def _launch(composer: Composer, specs: Sequence[RunSpec], tasks: Sequence[Task]) -> list[Run]:
    """Have a launcher of Hydra's, such as submitit's, do the task of each spec."""
    jobs = []
    for spec in specs:
        assert spec.folder
        jobs.append([
            *map(composer.forced, spec.overrides),
            f"hydra.sweep.dir={spelled(str(spec.folder.parent))}",
            f"hydra.sweep.subdir={spelled(spec.folder.name)}",
        ])  # fmt: skip
    # The sweep's folder is where submitit keeps its logs.
    shared = [*composer.words(first_only=True), f"hydra.sweep.dir={spelled(str(specs[0].home))}"]
    return composer.overrides.app.launch(shared, jobs, partial(_numbered, tasks))


def _numbered(tasks: Sequence[Task], job: HydraJob) -> Run:
    return tasks[job.number or 0]()


def searches(composer: Composer) -> bool:
    return _choice(composer, "sweeper") not in (None, "basic")


def with_composed_sweep(composer: Composer) -> Composer:
    """Take up the sweep that a file in Hydra's own style may state."""
    own = composer.hydra_keys()
    if not (str(own.get("mode")).endswith("MULTIRUN") or composer.overrides.is_sweep):
        return composer
    listed = {} if searches(composer) else own.get("sweeper", {}).get("params") or {}
    words = [f"{key}={values}" for key, values in listed.items()]
    return composer.changed(composer.overrides.with_defaults(MULTIRUN, *words))


def do_each(composer: Composer, task: SpecTask) -> None:
    """Do the task for the one run, or through Hydra for each run that its sweeper asks for."""
    overrides = composer.overrides
    if not (overrides.is_sweep or _needs_hydra(composer)):
        task(composer.single(), None)
        return
    for_job = partial(_for_hydra_job, composer, task)
    overrides.app.run(composer.words(), for_job, overrides.is_sweep)


def _for_hydra_job(composer: Composer, task: SpecTask, job: HydraJob) -> Any:
    return task(composer.spec_of(job), job.number)


def _choice(composer: Composer, group: str) -> str | None:
    return composer.hydra_keys().get("runtime", {}).get("choices", {}).get(f"hydra/{group}")


def _needs_hydra(composer: Composer) -> bool:
    """Say whether a user has asked for something that only Hydra's own way of running does."""
    own = composer.hydra_keys()
    return bool(
        set(own.get("callbacks", ())) - {"sweep"}
        or any(own["job"].get(key) for key in ("env_set", "env_copy", "chdir"))
        or own["output_subdir"]
        or _choice(composer, "job_logging") not in (None, "none")
    )
