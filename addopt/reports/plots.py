"""The plots of a single run, of an analysis, and of several runs side by side."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from addopt.plotting import COLOURS, SCREEN, curve, drawable, drawing, plain_legend, residual_axis
from addopt.reports.curves import AXES, Curve
from addopt.running.trail import Trace
from addopt.steps.analysis import Analysis

_LABEL_WIDTH = 110  # characters in a legend's row


def plot_convergence(trace: Trace, title: str, path: Path) -> None:
    with drawing(path, size=(5.5, 3.6)) as figure:
        axes = figure.subplots()
        curve(axes, 0, trace.iteration, trace.residual, "Residual")
        curve(axes, 1, trace.iteration, trace.consensus_error, "Consensus error")
        residual_axis(axes, "Relative to the first residual")
        axes.set_xlabel("Iteration")
        axes.set_title(title, parse_math=False)
        figure.legend(loc="outside lower center", ncols=2)


def plot_analysis(analysis: Analysis, title: str, path: Path) -> None:
    steps, values = analysis.steps, drawable(analysis.values)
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
            axes.set(xscale="log", yscale="linear" if analysis.quantity == "rate" else "log")
        axes.plot(steps, values, color=COLOURS[0], label=f"From {analysis.basis}")
        if analysis.quantity == "rate":
            axes.axhline(1, color="black", linewidth=0.6)
        if (best := analysis.alpha_best) is not None:
            axes.plot(best, np.nanmin(values), "o", color="black", label=f"Best: {best:.3g}")
        labels = {
            "rate": "Rate: the residual's factor an iteration",
            "iterations": "Iterations to a residual of 1e-10",
            "residual": "Residual at the end of a trial",
        }
        axes.set(xlabel=r"Step size $\alpha$", ylabel=labels[analysis.quantity])
        axes.set_title(title, parse_math=False)
        figure.legend(loc="outside lower center", ncols=3)


def plot_comparison(curves: Sequence[Curve], against: str, *paths: Path) -> None:
    """Residuals against one of `AXES`: the median over seeds, in a band from least to most."""
    labels = [textwrap.fill(group.label, _LABEL_WIDTH) for group in curves]
    columns = min(4, max(1, _LABEL_WIDTH // (max(map(len, labels), default=0) + 10)))
    lines = sum(label.count("\n") + 1 for label in labels) / columns
    with drawing(*paths, size=(SCREEN[0], SCREEN[1] + min(100, 0.16 * lines))) as figure:
        axes, handles = figure.subplots(), []
        bands = [group.band(against) for group in curves]
        # Runs of very different lengths share a linear axis badly.
        ends = [band.x[-1] for band in bands if band.low[-1] < 1 and band.x[-1] > 0]
        if ends and max(ends) > 20 * min(ends):
            axes.set(xscale="log", xlim=(max(1, min(ends) / 100), 1.3 * max(ends)))
        for index, band in enumerate(bands):
            handles.append(curve(axes, index, band.x, band.median))
            if len(curves[index].runs) > 1:
                low, high = drawable(band.low), drawable(np.minimum(band.high, 1e12))
                axes.fill_between(
                    band.x, low, high, color=handles[-1].get_color(), alpha=0.15, lw=0
                )
        residual_axis(axes)
        axes.set_xlabel(AXES[against])
        plain_legend(figure, handles, labels, loc="outside lower center", ncols=columns)
