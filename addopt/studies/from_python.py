"""A study that Python runs, in its own process."""

import warnings
from collections.abc import Mapping
from itertools import chain, count
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from addopt.configs.assignments import Assignment
from addopt.configs.composing import Composer
from addopt.configs.files import ConfigFile, named_config
from addopt.configs.hydra_bridge import HydraApp
from addopt.configs.overrides import Overrides
from addopt.errors import InputError
from addopt.keys.catalogue import GROUPS
from addopt.keys.conversion import plain
from addopt.running.verdict import Status
from addopt.runs.observer import Observer
from addopt.runs.run import Run
from addopt.runs.tuning_seeds import PER_SEED, is_tuned_per_seed
from addopt.spec import groups
from addopt.spec.objects import checked_object, metric_name, part_of
from addopt.spec.sources import frozen_sources
from addopt.studies.sweep import Sweep, run_name


def study_runs(config: str | PathLike[str] | Mapping[str, Any], folder: Path) -> list[Run]:
    """Make the runs that are missing in the folder, draw the figures, and return every run."""
    observer = Observer()
    with frozen_sources():
        app, file = _config_file(config)
        overrides = Overrides.of(app, file, [Assignment("hydra.sweep.dir", (str(folder),))])
        sweep = Sweep.of_study(Composer(overrides))
        # A worker would import the caller's script, and so run it again.
        runs, store = sweep.run(observer, in_parallel=False)
    store.signals.pass_on()
    if any(run.status in (None, Status.INTERRUPTED) for run in runs):
        raise InputError(f"The study in {folder} was stopped. The same call continues it.")
    if is_tuned_per_seed(sweep.specs):
        warnings.warn(PER_SEED, stacklevel=3)
    sweep.draw(runs, observer)
    for number, run in enumerate(runs):
        if run.status is Status.FAILED:
            name = run_name(number, run.spec)
            raise InputError(f"Run {name} failed, and the others are in {folder}. {run.message}")
    return runs


def _config_file(config: Any) -> tuple[HydraApp, ConfigFile | None]:
    if isinstance(config, str | PathLike):
        return named_config(str(Path(config).expanduser().absolute()), None, None)
    if not isinstance(config, Mapping):
        raise InputError(f"config must be the path of a study, or a mapping; got {config!r}.")
    app = HydraApp()
    file = ConfigFile(Path("study"), _as_in_a_file(config, "config", app))
    if file.stated() is None:
        raise InputError("defaults in a mapping can only choose from groups. Use a file.")
    return app, file


def _as_in_a_file(value: Any, key: str, app: HydraApp) -> Any:
    """Convert a value to what YAML could hold. An object gets a name, under which `app` has it."""
    if isinstance(value, Mapping):
        return {str(name): _as_in_a_file(item, str(name), app) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) and key != "start":
        value = value.tolist()
    if isinstance(value, range):  # it stays text until it has been counted
        return f"range({value.start},{value.stop},{value.step})"
    if isinstance(value, list | tuple):
        return [_as_in_a_file(item, key, app) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, str | int | float | None):
        return value
    return _name_of(checked_object(key, value), key, app)


def _name_of(thing: Any, key: str, app: HydraApp) -> str:
    numbers = (f"_{k}" for k in count(1))
    if key in GROUPS:
        part = part_of(key, thing)
        names = (part.name + number for number in chain([""], numbers))
        names = (name for name in names if name not in groups.choices(key))
    else:
        names = (("array" if key == "start" else metric_name(thing)) + n for n in numbers)
    name = next(name for name in names if app.objects.get((key, name), thing) is thing)
    app.objects[key, name] = thing
    if key in GROUPS:
        app.classes[key, name] = plain(part.config)
    return name
