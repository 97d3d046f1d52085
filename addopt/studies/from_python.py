"""A study that Python runs, in its own process."""

import signal
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from addopt.configs.assignments import Assignment
from addopt.configs.composing import Composer
from addopt.configs.files import ConfigFile, named_config
from addopt.configs.hydra_bridge import HydraApp
from addopt.configs.overrides import Overrides
from addopt.errors import InputError
from addopt.inputs.user_modules import frozen_sources
from addopt.reports.runs import Run
from addopt.running.verdict import Status
from addopt.studies.reporter import Reporter
from addopt.studies.sweep import Sweep, job_name
from addopt.studies.tuning_seeds import PER_SEED, is_tuned_per_seed


def study_runs(config: str | PathLike[str] | Mapping[str, Any], folder: Path) -> list[Run]:
    """Make the runs that are missing in the folder, draw the figures, and return every run."""
    with frozen_sources():
        app, file = _config_file(config)
        overrides = Overrides.of(app, file, [Assignment("hydra.sweep.dir", (str(folder),))])
        sweep = Sweep.of_study(Composer(overrides))
        # A worker would import the caller's script, and so run it again.
        tally = sweep.run(Reporter(), in_parallel=False)
    if tally.stopped:  # the state is saved, so the caller's own handler may now have the signal
        signal.raise_signal(tally.stopped - 128)
    if not tally.is_complete:
        raise InputError(f"The study in {folder} was stopped. The same call continues it.")
    if is_tuned_per_seed(request.values for request in sweep.requests):
        warnings.warn(PER_SEED, stacklevel=3)
    sweep.draw(tally)
    failed = tally.numbers_of(Status.FAILED)
    if failed:
        number = failed[0]
        name, summary = job_name(number, sweep.requests[number]), tally.runs[number].summary
        raise InputError(f"Run {name} failed, and the others are in {folder}. {summary.message}")
    return list(tally.runs.values())


def _config_file(config: Any) -> tuple[HydraApp, ConfigFile | None]:
    if isinstance(config, str | PathLike):
        return named_config(str(Path(config).expanduser().absolute()), None, None)
    if not isinstance(config, Mapping):
        raise InputError(f"config must be the path of a study, or a mapping; got {config!r}.")
    file = ConfigFile(Path("study"), _as_in_a_file(config, "config"))
    if file.stated() is None:
        raise InputError("defaults in a mapping can only choose from groups. Use a file.")
    return HydraApp(), file


def _as_in_a_file(value: Any, name: str) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_in_a_file(item, str(key)) for key, item in value.items()}
    if hasattr(value, "tolist"):  # as NumPy's arrays and numbers have
        value = value.tolist()
    if isinstance(value, range):  # it stays text until it has been counted
        return f"range({value.start},{value.stop},{value.step})"
    if isinstance(value, list | tuple):
        return [_as_in_a_file(item, name) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    if not isinstance(value, str | int | float | None):
        raise InputError(
            f"{name} holds {value!r}, which no config file could. Name code as FILE.py:name."
        )
    return value
