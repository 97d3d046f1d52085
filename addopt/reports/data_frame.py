"""Runs as one tidy data frame."""

from collections.abc import Sequence

import pandas as pd

from addopt.errors import InputError
from addopt.reports.curves import recorded_metrics, tuned_keys, with_bits
from addopt.reports.differences import described, differing_keys
from addopt.reports.names import method_title
from addopt.runs.run import Run


def data_frame(runs: Sequence[Run]) -> pd.DataFrame:
    runs = [run for run in runs if run.has_result]
    if not runs:
        raise InputError("No run has a result, so there is no table.")
    configs = described(runs)
    keys, frames = dict.fromkeys([*differing_keys(configs), "seed"]), []
    tuned = tuned_keys(runs)
    read = with_bits if "bits_sent" in recorded_metrics(runs) else lambda run: run.columns()
    for number, (run, config) in enumerate(zip(runs, configs, strict=True)):
        curve = run.spec.label or method_title(config.get("algo"), config.get("algo.atc"))
        about = {"run": number, "curve": curve} | {key: config.get(key) for key in keys}
        about |= {f"{key}_used": run.used(key) for key in tuned}
        about = {k: str(v) if isinstance(v, list | dict) else v for k, v in about.items()}
        frames.append(pd.DataFrame(about | {"status": str(run.status)} | read(run)))
    return pd.concat(frames, ignore_index=True)
