"""Running a study from Python."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from addopt.api.arguments import FilePath, folder_at, warn_of
from addopt.runs.run import Run as Result


def run_study(config: FilePath | Mapping[str, Any], folder: FilePath) -> list[Result]:
    """Run a study as the command does, but in this process, and return its results.

    Only the runs that the folder lacks are computed. The table and the figures are written there.

    Parameters
    ----------
    config : path or mapping
        A study's file, or the keys that such a file would hold. In a mapping, a graph, a data set,
        a problem, a method, a network, an estimator, a schedule, a metric or a start may be an
        object.
    folder : path
        Where the runs are stored, and are found again.

    Returns
    -------
    list of Result
        A result for each run, curve by curve, in the order of `sweep.csv`.

    Raises
    ------
    InputError
        If the study is wrong, or once all runs have ended, if one of them failed.

    Examples
    --------
    >>> curves = {"ADD-OPT": {"algo": "addopt"}, "AB": {"algo": "ab"}}
    >>> study = {"alpha": 0.1, "iterations": 5, "plot": False, "curves": curves}
    >>> [result.iterations for result in addopt.run_study(study, "study")]
    [5, 5]
    """
    from addopt.studies.from_python import study_runs

    runs = study_runs(config, folder_at(folder))
    warn_of(note for run in runs for note in run.notes)
    return [run.loaded() for run in runs]
