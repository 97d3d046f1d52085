"""A run as origin.json and summary.json hold it."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from addopt.errors import InputError
from addopt.readers.paths import with_relative_paths
from addopt.running.metrics import ALWAYS, METRICS
from addopt.running.verdict import Status
from addopt.runs.files import Damaged, read_json, understanding, write_json
from addopt.runs.folder import RunFolder
from addopt.runs.run import Run, Timing
from addopt.spec.digests import Input
from addopt.spec.plans import own_metrics
from addopt.spec.run_spec import RunSpec
from addopt.spec.sizes import Sizes

_ORIGIN = (
    "packages", "alpha", "alpha_basis", "trial_iterations", "tuned", "search_length",
    "same_search_up_to", "run_warnings", "first_format",
)  # fmt: skip
_ENDING = (
    "status", "message", "iterations", "residual", "error", "error_column", "relative_monitor",
    "consensus_error", "consensus_unit", "rate", "gradient_evaluations", "floats_sent", "solution",
    "optimum", "optimal_value", "time", "versions", "checksums",
)  # fmt: skip
_OF_SPEC = ("algo", "config", "overrides", "objects", "written_by")
_SUMMARY_KEYS = {"format_version", "read", "inputs", *_OF_SPEC, *_ORIGIN, *_ENDING}
_TABLE_COLUMNS = ("alpha_used", "folder", "seed")


def require_free_names(spec: RunSpec) -> None:
    """Refuse a user's metric whose name means something else in a run's files."""
    taken = {*METRICS, *(metric.name for metric in ALWAYS), *_SUMMARY_KEYS, *_TABLE_COLUMNS}
    for name in taken.intersection(own_metrics(spec)):
        raise InputError(f"The name {name} is taken in a run's files. Rename your metric.")


def spec_content(spec: RunSpec) -> dict[str, Any]:
    overrides = with_relative_paths(spec.overrides)
    return {"config": spec.config, "overrides": overrides, "objects": list(spec.objects)}


def spec_in(content: dict[str, Any], **more: Any) -> RunSpec:
    objects, overrides = dict.fromkeys(content["objects"]), tuple(content.get("overrides", ()))
    return RunSpec.of(content["config"], objects=objects, overrides=overrides, **more)


def origin_content(run: Run) -> dict[str, Any]:
    content: dict[str, Any] = {"algo": run.spec.algo.name} | spec_content(run.spec)
    content["written_by"] = "python" if run.spec.objects else "command"
    content["read"] = run.read and asdict(run.read)
    for name in ("graph_notes", "dataset_notes", "start_notes") if run.read else ():
        content["read"][name] = with_relative_paths(content["read"][name])
    content["inputs"] = {title: asdict(each) for title, each in run.inputs.items()}
    return content | {name: with_relative_paths(getattr(run, name)) for name in _ORIGIN}


def run_in(content: dict[str, Any], folder: Path | None = None) -> Run:
    """Read the content of an origin or of a summary."""
    known = {k: content[k] for k in (*_ORIGIN, *_ENDING) if content.get(k) is not None}
    for name in known.keys() & {"solution", "optimum"}:
        known[name] = np.array(known[name], float)
    if "status" in content:
        known["status"] = Status(content["status"])
    if "time" in known:
        known["time"] = Timing(**known["time"])
    metrics = {
        k: math.nan if v is None else v for k, v in content.items() if k not in _SUMMARY_KEYS
    }
    return Run(
        spec_in(content),
        folder,
        read=Sizes(**content["read"]) if content.get("read") else None,
        inputs={title: Input(**each) for title, each in content.get("inputs", {}).items()},
        metrics=metrics,
        **known,
    )


def write_origin(run: Run, folder: RunFolder) -> None:
    write_json(folder.origin, origin_content(run))


def write_summary(run: Run, folder: RunFolder) -> None:
    write_json(folder.summary, summary_content(run))


def summary_content(run: Run) -> dict[str, Any]:
    """Put the origin and the metrics beside the rest, with the main facts first."""
    ending = {name: getattr(run, name) for name in _ENDING}
    ending |= {"message": with_relative_paths(run.message), "time": run.time and asdict(run.time)}
    if not run.has_result:
        ending |= dict.fromkeys(("iterations", "gradient_evaluations", "floats_sent", "solution"))
    first = ["status", "message", "algo", "alpha", "iterations", "residual", *run.metrics]
    return dict.fromkeys(first) | ending | run.metrics | origin_content(run)


def read_origin(folder: RunFolder) -> Run | None:
    """Read a run as it was before its first iteration."""
    return _read(folder.origin, folder) if folder.origin.exists() else None


def read_run(folder: RunFolder) -> Run | None:
    """Read the run in a folder. One that is still running, or was killed, has no status."""
    if not folder.summary.exists():
        return read_origin(folder)
    run = _read(folder.summary, folder)
    if run.status is None:
        raise Damaged(f"{folder.summary} is damaged: it has no status.")
    return run


def _read(path: Path, folder: RunFolder) -> Run:
    with understanding(path):
        return run_in(read_json(path), folder.path)
