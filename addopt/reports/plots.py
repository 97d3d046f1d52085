"""The plots that show no runs: of an analysis, and of the agents' data."""

from pathlib import Path
from typing import Any

import numpy as np

from addopt.plot_styles import COLOURS
from addopt.reports.plotting import (
    SCREEN,
    drawable,
    drawing,
    legend,
)
from addopt.spec.sizes import Sizes
from addopt.tuning.analysis import Analysis

_FEW_AGENTS = 64  # up to which their bars stand apart


def plot_analysis(analysis: Analysis, title: str, path: Path) -> None:
    positive = analysis.quantity != "rate" and bool(np.all(analysis.values > 0))
    steps, values = analysis.steps, drawable(analysis.values, positive)
    with drawing(path, size=(5.5, 3.6)) as figure:
        axes = figure.subplots()
        if analysis.rate_best is not None:
            # Where every rate is close to 1, only the stable part can be told apart.
            right, gap = 1.15 * (analysis.stable_max or steps[-1]), 1 - analysis.rate_best
            axes.set(xlim=(0, right), ylim=(1 - 1.15 * gap, 1 + 0.4 * gap))
            axes.axvspan(
                analysis.stable_min or 0,
                analysis.stable_max or right,
                color="0.93",
                zorder=0,
                label="Stable",
            )
        else:
            axes.set(xscale="log", yscale="log" if positive else "linear")
        axes.plot(steps, values, color=COLOURS[0], label=f"From {analysis.basis}")
        proved = analysis.guarantee
        if analysis.rate_best is not None and proved and proved.best:
            style: dict[str, Any] = {"color": COLOURS[1], "linestyle": "--"}
            axes.plot(
                proved.steps, proved.rates, marker="s", label="Proved, from any start", **style
            )
            if proved.witness_max:
                axes.axvline(
                    proved.witness_max, color=COLOURS[1], linestyle=":", label="A witness diverges"
                )
        if analysis.quantity == "rate":
            axes.axhline(1, color="black", linewidth=0.6)
        best = analysis.alpha_best
        if best is not None:
            axes.plot(best, np.nanmin(values), "o", color="black", label=f"Best: {best:.3g}")
        labels = {
            "rate": "Rate (the residual's factor per iteration)",
            "iterations": f"Iterations to a residual of {analysis.accuracy or 0:g}",
            "residual": "Residual at the end of a trial",
            "objective": "Objective at the end of a trial",
        }
        axes.set(xlabel=r"Step size $\alpha$", ylabel=labels[analysis.quantity])
        axes.set_title(title, parse_math=False)
        figure.legend(loc="outside lower center", ncols=3)


def plot_rows_by_class(read: Sizes, *paths: Path) -> None:
    """Draw each agent's training rows as a bar, in a colour for each class."""
    from matplotlib import colormaps

    counts = np.array(read.rows_by_class)
    names = list(read.label_mapping or map(str, range(counts.shape[1])))
    edges = np.arange(len(counts) + 1) - 0.5
    colours: Any = (
        COLOURS if len(names) <= len(COLOURS) else colormaps["tab20"](np.arange(len(names)) % 20)
    )
    with drawing(*paths, size=(SCREEN[0], 2.6)) as figure:
        axes, tops = figure.subplots(), counts.cumsum(axis=1)
        bars = [
            axes.stairs(top, edges, baseline=top - own, fill=True, color=colour)
            for top, own, colour in zip(tops.T, counts.T, colours, strict=False)
        ]
        if len(counts) <= _FEW_AGENTS:
            axes.vlines(edges, 0, tops.max(), color="white", linewidth=1.5)
        axes.set(xlabel="Agent", ylabel="Training rows", xlim=edges[[0, -1]], ylim=(0, None))
        axes.locator_params(integer=True)
        if len(names) <= 20:
            legend(
                figure, bars, names, [False] * len(names), ncols=10, handlelength=1, title="Class"
            )
