"""The frame that `addopt.table` gives, with a row per recorded iteration, and the way back."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from addopt.errors import InputError
from addopt.keys.catalogue import GROUPS, all_keys
from addopt.keys.conversion import plain
from addopt.keys.schema import Part
from addopt.reports.curves import recorded_metrics, tuned_keys
from addopt.reports.differences import described, differing_keys
from addopt.reports.names import method_title
from addopt.reports.rows import with_bits
from addopt.running.metrics import ALWAYS
from addopt.running.verdict import Status
from addopt.runs.run import Run
from addopt.runs.summaries import run_in, summary_content
from addopt.spec.run_spec import RunSpec

# What no column says of the runs. As one text it is cheap to copy, which pandas does all the time.
_SUMMARIES = "addopt_summaries"


def row_frame(runs: Sequence[Run]) -> pd.DataFrame:
    runs = [run for run in runs if run.has_result]
    if not runs:
        raise InputError("No run has a result, so there is no table.")
    configs = described(runs)
    keys, frames = dict.fromkeys([*differing_keys(configs), "seed"]), []
    tuned = tuned_keys(runs)
    read = with_bits if "bits_sent" in recorded_metrics(runs) else Run.columns
    for number, (run, config) in enumerate(zip(runs, configs, strict=True)):
        about = {"run": number, "curve": _title(run)} | {key: config.get(key) for key in keys}
        about |= {f"{key}_used": run.used(key) for key in tuned}
        about = {k: str(v) if isinstance(v, list | dict) else v for k, v in about.items()}
        frames.append(pd.DataFrame(about | {"status": str(run.status)} | read(run)))
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs[_SUMMARIES] = json.dumps(plain(list(map(_summary, runs))))
    return frame


def runs_in(frame: pd.DataFrame) -> list[Run]:
    """Make runs of such a frame, with the rows that it still has and the columns that it gained."""
    for name in ("run", "curve", "iteration"):
        if name not in frame:
            raise InputError(f"This frame has no column {name}. Start from addopt.table.")
    summaries = json.loads(frame.attrs.get(_SUMMARIES, "null"))
    keys = [name for name in frame if name in all_keys() or str(name).partition(".")[0] in GROUPS]
    about = ["run", *keys, *(name for name in frame if str(name).endswith("_used"))]
    runs = []
    for number, rows in frame.groupby("run", sort=False):
        rows = rows.sort_values("iteration")
        if rows.iteration.duplicated().any():
            raise InputError(
                f"Run {number} has an iteration twice. To join tables, give addopt.table all runs."
            )
        numbers = rows.drop(columns=about).select_dtypes(["number", "bool"])
        recorded = {str(k): c.to_numpy() for k, c in numbers.items() if c.notna().any()}
        first = plain(rows.iloc[0].dropna().to_dict())
        run = _with_folder(summaries[number]) if summaries else _from_columns(first, keys, recorded)
        runs.append(_with_rows(run, recorded, str(first["curve"])))
    return runs


def _title(run: Run) -> str:
    return run.spec.label or method_title(run.spec.algo.name, run.spec.algo.keys.get("atc"))


def _summary(run: Run) -> dict[str, Any]:
    """Leave out the solution and the optimum, of which only its presence counts."""
    optimum: list[float] | None = [] if run.judge.knows_optimum else None
    folder = run.folder and str(run.folder)
    return summary_content(run) | {"solution": None, "optimum": optimum, "folder": folder}


def _with_folder(summary: dict[str, Any]) -> Run:
    folder = summary.pop("folder")
    return run_in(summary, folder and Path(folder))


def _from_columns(first: dict[str, Any], keys: list[str], recorded: dict[str, Any]) -> Run:
    """Describe a run by its row alone, since a merge or a file has dropped the frame's attrs."""
    values = {key: first[key] for key in keys if key in first and not key.endswith("_used")}
    choices = {key: Part(values.pop(key)) for key in GROUPS if key in values}
    spec = RunSpec.of({}, objects={"frame": None}).with_keys(choices).with_keys(values)
    return Run(
        spec,
        alpha=first.get("alpha_used", np.nan),
        status=Status(first.get("status", Status.MAX_ITERATIONS)),
        error_column="residual" if "residual" in recorded else "gradient_norm",
        optimum=np.empty(0) if "residual" in recorded else None,
    )


def _with_rows(run: Run, rows: dict[str, np.ndarray], curve: str) -> Run:
    last = {name: column[-1].item() for name, column in rows.items()}
    is_cut = last["iteration"] < run.iterations
    return replace(
        run,
        spec=run.spec if curve == _title(run) else replace(run.spec, label=curve),
        status=Status.MAX_ITERATIONS if is_cut else run.status,
        iterations=int(last["iteration"]),
        residual=last.get("residual", np.nan),
        error=float(run.judge.errors(rows)[-1]) if run.judge.monitor in rows else None,
        gradient_evaluations=int(last.get("gradient_evaluations", 0)),
        floats_sent=int(last.get("floats_sent", 0)),
        metrics={k: v for k, v in last.items() if k not in (metric.name for metric in ALWAYS)},
        rows={"residual": np.full(len(rows["iteration"]), np.nan)} | rows,
    )
