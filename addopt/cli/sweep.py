"""What a sweep does before its first run and after its last."""

import sys
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from addopt.cli.console import say, short, warn
from addopt.configs.schema import Config, DatasetConfig, GraphConfig, convert, field_types
from addopt.errors import InputError, counted
from addopt.methods import METHODS
from addopt.networks.links import LINKS
from addopt.problems.estimators import ESTIMATORS
from addopt.reports.curves import curves_of, main_axis, quantities
from addopt.reports.runs import stored_run
from addopt.reports.tables import as_csv, measures
from addopt.running.verdict import Status
from addopt.storage.files import write_text
from addopt.storage.folder import RunFolder
from addopt.storage.optima import forget_optima
from addopt.storage.records import Origin, Summary


class SweepStart(Callback):
    """Hydra's only hook before a sweep. Errors here become mere warnings, so this exits."""

    folder: ClassVar[Path | None] = None
    plot: ClassVar[bool] = True

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        folder = Path(config.hydra.sweep.dir).absolute()
        try:
            _check_types(list(config.hydra.overrides.task))
            if (folder / "multirun.yaml").exists() and any(p.is_dir() for p in folder.iterdir()):
                raise InputError(
                    f"{folder} already holds a sweep, and runs are never overwritten. "
                    "Choose another hydra.sweep.dir."
                )
        except InputError as error:
            sys.exit(f"Error: {error}")
        SweepStart.folder, SweepStart.plot = folder, bool(config.plot)


def summarise(folder: Path, plot: bool) -> int:
    """Write sweep.csv and the comparison plot. Returns the exit code."""
    forget_optima(folder)
    paths = [path for path in folder.glob("[!.]*") if path.is_dir()]
    paths.sort(key=lambda path: path.name.zfill(12))
    runs = [stored_run(run, _summary(run)) for run in map(RunFolder, paths)]
    if not runs:
        return 1
    given = [_given(run.summary.origin.overrides) for run in runs]
    named = [keys for keys in given if keys]
    swept = [key for key in max(given, key=len) if len({keys.get(key) for keys in named}) > 1]
    table = [
        {key: keys.get(key) for key in swept}
        | own
        | {"folder": path.name, "message": run.summary.message}
        for keys, own, path, run in zip(given, measures(runs), paths, runs, strict=True)
    ]
    write_text(folder / "sweep.csv", as_csv(table))
    if plot and (curves := curves_of(runs)):
        from addopt.reports.plots import plot_comparison

        drawn = [run for curve in curves for run in curve.runs]
        plot_comparison(curves, main_axis(drawn), quantities(drawn), folder / "comparison.png")
    statuses = [row["status"] for row in table]
    tally = ", ".join(f"{statuses.count(s)} {s}" for s in Status if s in statuses)
    say(f"Sweep    {counted(len(runs), 'run')}: {tally}\nFiles    {short(folder)}")
    if failed := [f"#{row['folder']}" for row in table if row["status"] == Status.FAILED]:
        warn(f"Error: {', '.join(failed)} failed; the last column of sweep.csv says why.")
    return int(bool(failed))


def _summary(run: RunFolder) -> Summary:
    if run.summary.exists():
        return run.read_summary()
    origin = run.read_origin() or Origin(None, {})
    return Summary(Status.FAILED, "The run left no summary.json.", origin)


def _given(overrides: list[str]) -> dict[str, str]:
    parsed = OverridesParser.create().parse_overrides(overrides)
    values = ((override.key_or_group, override.value()) for override in parsed)
    return {key: "null" if value is None else str(value) for key, value in values}


def _check_types(overrides: list[str]) -> None:
    """So that a wrong type anywhere in a sweep is refused before its first run."""
    hints = field_types(Config)
    groups: dict[str, list[type]] = {
        "graph": [GraphConfig],
        "dataset": [DatasetConfig],
        "algo": [*METHODS.values()],
        "estimator": [*ESTIMATORS.values()],
        "network": [*LINKS.values()],
    }
    for group, schemas in groups.items():
        hints |= {f"{group}.{k}": v for schema in schemas for k, v in field_types(schema).items()}
    hints["problem.beta"] = float
    for override in OverridesParser.create().parse_overrides(overrides):
        if (key := override.key_or_group) in hints and not override.is_interval_sweep():
            swept = override.is_sweep_override()
            for value in override.sweep_iterator() if swept else [override.value()]:
                value = getattr(value, "text", value)  # a quoted string
                if "${" not in str(value):
                    convert(key, value, hints[key])
