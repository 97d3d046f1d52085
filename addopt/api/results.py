"""Finished runs: loading them, and making tables, figures and reports of them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from addopt.api.arguments import FilePath, folder_at
from addopt.runs.finding import find_runs, load_run
from addopt.runs.observer import Observer
from addopt.runs.run import Run as Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Runs: TypeAlias = "Result | FilePath | Iterable[Result | FilePath] | pd.DataFrame"


def load(folder: FilePath) -> Result:
    """Read the result in a run's folder, without running any code.

    Parameters
    ----------
    folder : path
        A folder that `solve` or the command has written.

    Returns
    -------
    Result
        The run as it ended.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> _ = addopt.solve(graph, problem, alpha=0.3, iterations=5, folder="run", plot=False)
    >>> addopt.load("run").iterations
    5
    """
    return load_run(folder_at(folder))


def report(
    runs: Runs,
    out: FilePath,
    *,
    figures: Mapping[str, Any] | None = None,
    tables: Mapping[str, Any] | None = None,
) -> Path:
    """Write tables, plots and a page that compare some runs.

    Parameters
    ----------
    runs : Result, path, iterable of them, or DataFrame
        A folder stands for every run in or below it. A frame is one of `table`, which may have
        gained columns or lost rows.
    out : path
        The folder for the report.
    figures, tables : mapping, optional
        What a study's file has under these keys. The default is a study's own.

    Returns
    -------
    Path
        The page, which works offline.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> addopt.report(addopt.solve_many(graph, problem, "ab", [0.1, 0.3]), "report").name
    'report.html'
    """
    from addopt.reports.exhibits import Exhibits
    from addopt.reports.report import write_report

    exhibits = Exhibits.of(figures, tables)
    if figures is tables is None and isinstance(runs, str | PathLike):
        exhibits = Exhibits.stored([folder_at(runs)])
    return write_report(_runs(runs), folder_at(out), Observer().warned, exhibits=exhibits)


def table(runs: Runs) -> pd.DataFrame:
    """Gather runs into one tidy data frame, with a row for each recorded iteration of each.

    Parameters
    ----------
    runs : Result, path, or iterable of them
        A folder stands for every run in or below it.

    Returns
    -------
    pandas.DataFrame
        It has the `run`'s number, its `curve`, the keys in which the runs differ, its `seed`,
        `alpha_used` and likewise each tuned parameter, its `status`, and then the columns of
        residuals.csv. A run that failed has no rows.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> runs = addopt.solve_many(graph, addopt.datasets.paper().problem(graph), "ab", [0.1, 0.3])
    >>> addopt.table(runs).groupby("alpha").iteration.max().idxmin().item()
    0.3
    """
    from addopt.reports.row_frame import row_frame

    return row_frame(_runs(runs))


def plot(
    runs: Runs,
    x: str = "iteration",
    y: str | list[str] = "residual",
    *,
    ax: Any = None,
    **keys: Any,
) -> Figure:
    """Draw runs as a study's figure would.

    Parameters
    ----------
    runs : Result, path, iterable of them, or DataFrame
        A folder stands for every run in or below it. A frame is one of `table`, which may have
        gained columns or lost rows.
    x : str, default "iteration"
        A recorded column, or a key in which the runs differ.
    y : str or list of str, default "residual"
        A recorded column, or several for a panel each. Against a key, it is the last value.
    ax : matplotlib axes, or a list of them, optional
        Where to draw, with one for each panel. By default a new figure is made.
    **keys
        `until` takes y where the error first is that small, or where a column first meets a
        level, as in "test_accuracy >= 0.95". `panels` is a key with a panel for
        each value, or two for rows and columns. `color` is a column to draw as a heat map over the
        keys x and y. `legend` is "below", "right", "none" or a location.
        `average` is "median" or "mean". `curves` lists the labels to draw, or maps
        them to line properties. `xlabel`, `ylabel`, `xscale`, `yscale`, `xlim`, `ylim`, `title`,
        `size`, `style`, `sharey` and `colorscale` are as in matplotlib.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its `savefig`.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> runs = addopt.solve_many(graph, addopt.datasets.paper().problem(graph), "ab", [0.1, 0.3])
    >>> addopt.plot(runs, x="alpha", y="iteration", until=1e-6).axes[0].get_xlabel()
    'Step size'
    """
    from addopt.reports.figure_spec import FigureSpec, spec_of
    from addopt.reports.figures import figure_of

    spec = spec_of(FigureSpec, {"x": x, "y": y, **keys})
    axes = [] if ax is None else list(np.ravel(ax))
    return figure_of(_runs(runs), spec, axes)[0]


def _runs(runs: Runs) -> list[Result]:
    import pandas as pd

    if isinstance(runs, pd.DataFrame):
        from addopt.reports.row_frame import runs_in

        return runs_in(runs)
    given = [runs] if isinstance(runs, Result | str | PathLike) else list(runs)
    found = [run for run in given if isinstance(run, Result)]
    stored, unfinished = find_runs([folder_at(r) for r in given if not isinstance(r, Result)])
    for path in unfinished:
        warnings.warn(f"Left out {path}: it is still running, or was killed.", stacklevel=3)
    return found + stored
