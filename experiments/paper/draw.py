"""Drawing each kind of figure from its table. Nothing is computed here but medians and layouts."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from addopt.plot_styles import COLOURS
from addopt.reports.bands import Band
from addopt.reports.curves import Curve, styled_apart
from addopt.reports.figure_drawing import draw_figure
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.graph_drawing import draw_graph
from addopt.reports.names import style_of
from addopt.reports.panels import FigureData, Panel
from addopt.reports.plotting import COLUMN, Figure, curve, drawing, save

PAPER_LIMITS = {"addopt_largest": 1.12, "dextra_smallest": 0.2}


def draw(table: pd.DataFrame, config: Any, stem: Path) -> None:
    wide = config.kind == "graphs" and len(config.graphs) > 1  # spans both columns of a page
    if config.kind == "residuals":
        figure = _residuals(table)
    else:
        artist, height = _KINDS[config.kind]
        with drawing(size=(COLUMN[0] * (2 if wide else 1), height)) as figure:
            artist(figure, table, config)
    what = _STAND_INS.get(config.kind, "graph and data") + "s" * wide
    figure.suptitle(f"Stand-in {what}", x=0.99, ha="right", fontsize=6, color="0.35")
    save(figure, stem.with_suffix(".pdf"), stem.with_suffix(".png"))


def _graphs(figure: Figure, table: pd.DataFrame, config: Any) -> None:
    panels = figure.subplots(1, len(config.graphs), squeeze=False)[0]
    for axes, (name, title) in zip(panels, config.graphs.items(), strict=True):
        edges = table.loc[table.graph == name, ["sender", "receiver"]].to_numpy().tolist()
        draw_graph(axes, edges, spring=config.layout == "spring")
        axes.set_title(f"{title}, {len(edges)} edges" if title else "")


def _residuals(table: pd.DataFrame) -> Figure:
    """Draw the residuals as a study's figure is drawn."""
    curves, bands, by_method = [], {}, table.algo.nunique() == table.label.nunique()
    for number, (label, run) in enumerate(table.groupby("label", sort=False)):
        style = style_of(run.algo.iloc[0]) if by_method else number
        curves.append(Curve(str(label), style, [], has_mathtext=True))
        bands[number] = Band.of(run.residual.to_numpy(), run.iteration.to_numpy(float))
    data = FigureData(styled_apart(curves), [Panel("residual", {}, bands)])
    return draw_figure(data, FigureSpec(xlabel="Iteration $k$"))


def _steps(figure: Figure, table: pd.DataFrame, config: Any) -> None:
    bound, rate, residual = figure.subplots(3)
    near, real = (table[table.range == name] for name in ("theorem", "real"))
    curve(bound, 1, near.alpha, near.rho, r"$\rho(G)$, corrected")
    curve(bound, 2, near.alpha, near.rho_printed, r"$\rho(G)$, as printed")
    curve(bound, 0, near.alpha, near.exact_rate, "Exact local rate")
    bound.set(title="(a) Where the theorem holds", ylabel="Rate", ylim=(0.9968, 1.002))
    bound.ticklabel_format(useOffset=False)
    bound.locator_params(axis="x", nbins=4)
    curve(rate, 1, table.alpha, table.rho)
    curve(rate, 0, real.alpha, real.exact_rate)
    proved = real.dropna(subset="proved_rate")
    curve(rate, 4, proved.alpha, proved.proved_rate, "Proved (ours, not the paper's)")
    rate.set(title="(b) Where the method converges", ylabel="Rate", ylim=(0.89, 1.06))
    off_scale = np.interp(0.3, real.alpha, real.rho)
    rate.text(
        0.04, 1.02, rf"$\rho(G)$ is {off_scale:.1f} at $\alpha$ = 0.3", color=COLOURS[1], fontsize=7
    )
    residual.semilogy(real.alpha, real.residual, color="black")
    residual.set(title=f"(c) After {real.iteration.iloc[0]} iterations", ylabel="Residual")
    residual.set_xlabel(r"Step size $\alpha$")
    residual.sharex(rate)
    for axes in (bound, rate):
        axes.axhline(1, color="black", linewidth=0.5)
    figure.legend(loc="outside lower center", ncols=2)


def _edges(figure: Figure, table: pd.DataFrame, config: Any) -> None:
    axes, alpha = figure.subplots(), table.alpha.iloc[0]
    labels = {"rate": rf"At $\alpha$ = {alpha:g}", "best_rate": "At each graph's best step"}
    for index, (column, label) in enumerate(labels.items()):
        low, median, high = (table.groupby("edges")[column].quantile(q) for q in (0.1, 0.5, 0.9))
        curve(axes, index, median.index, median, label)
        axes.fill_between(median.index, low, high, color=COLOURS[index], alpha=0.18, linewidth=0)
    central = table.centralized_rate.iloc[0]
    axes.axhline(central, color="black", linestyle=":", label=rf"Centralized, $\alpha$ = {alpha:g}")
    axes.axhline(1, color="black", linewidth=0.5)
    axes.set(xscale="log", xlabel="Edges among 10 agents", ylabel="Rate (median, 10% to 90%)")
    ticks = sorted(set(table.edges))
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    figure.legend(loc="outside lower center", ncols=2)


def _seeds(figure: Figure, table: pd.DataFrame, config: Any) -> None:
    titles = {
        "addopt_largest": "ADD-OPT's largest stable step",
        "dextra_smallest": "DEXTRA's smallest stable step",
    }
    chosen = table.data == "stand-in"
    for axes, (column, title) in zip(figure.subplots(2), titles.items(), strict=True):
        values = table.loc[~chosen, column].dropna()
        axes.hist(values, bins=14, color="0.78", edgecolor="white", label="Other data seeds")
        axes.axvline(table.loc[chosen, column].item(), color=COLOURS[0], label="Stand-in")
        axes.axvline(PAPER_LIMITS[column], color=COLOURS[1], linestyle="--", label="Paper")
        lacking = np.sum(~chosen) - len(values)
        axes.set(xlabel=title + f" ({lacking} have none)" * bool(lacking), ylabel="Seeds")
        axes.locator_params(axis="y", integer=True)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


_STAND_INS = {"graphs": "graph", "edges": "data, random graphs", "seeds": "graph, redrawn data"}
_KINDS: dict[str, tuple[Callable[[Figure, pd.DataFrame, Any], None], float]] = {
    "graphs": (_graphs, 2.6),
    "steps": (_steps, 5.2),
    "edges": (_edges, 3.0),
    "seeds": (_seeds, 3.2),
}
