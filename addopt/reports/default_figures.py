"""The figures that nobody has to state: of one run, and of several side by side."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from addopt.errors import counted
from addopt.graphs.generators import STAND_INS
from addopt.keys.catalogue import FROM_PYTHON, NO_DATA
from addopt.keys.schema import Part
from addopt.reports.bands import Band
from addopt.reports.curves import Curve, main_axis, quantities
from addopt.reports.figure_drawing import draw_figure
from addopt.reports.figure_spec import FigureSpec
from addopt.reports.names import method_title, title_of_key
from addopt.reports.panels import FigureData, Panel
from addopt.reports.plotting import SCREEN, save
from addopt.reports.rows import thinned
from addopt.runs.run import Run
from addopt.spec.run_spec import RunSpec

_ALONE, _AMONG_OTHERS = (5.5, 3.6), (3.5, 2.9)  # inches, of a panel
_UNLIKE = 20  # the ratio of two runs' lengths, from which they share a linear axis badly


def plot_convergence(run: Run) -> None:
    """Plot what the run is judged by, and beside it a panel for each of its metrics."""
    metrics = [name for name in quantities([run]) if name != "residual"]
    against, judged, table = main_axis([run]), run.judge.error_name, thinned(run)
    lines = run.judge.errors(table), table["consensus_error"] / (run.consensus_unit or 1)
    errors = {k: Band.of(y, table[against]) for k, y in enumerate(lines)}
    panels = [Panel("residual", {}, errors)]
    panels += [Panel(name, {}, {0: Band.of(table[name], table[against])}) for name in metrics]
    title = f"{title_of(run.spec)}, alpha = {run.alpha:.4g}: {run.status}"
    scale = "Relative to the first residual" if run.judge.knows_optimum else "Relative error"
    spec = FigureSpec(
        x=against,
        y=["residual", *metrics],
        ylabel=[scale, *map(title_of_key, metrics)],
        title=title.replace("$", r"\$"),
        legend="best",
    )
    curves = [Curve(judged.capitalize(), 0, []), Curve("Consensus error", 1, [])]
    size = _AMONG_OTHERS if metrics else _ALONE
    save(draw_figure(FigureData(curves, panels), spec, size), run.files.plot)


def plot_comparison(
    curves: Sequence[Curve], against: str, names: Sequence[str], *paths: Path
) -> None:
    """Draw a panel for each quantity. A label that is no mathtext is shown as it is."""
    from addopt.reports.figure_data import against_column  # a single run needs no pandas

    spec = FigureSpec(x=against, y=list(names))
    data = against_column(curves, spec, whole=False)
    bands = data.panels[0].bands
    rivals = [band for k, band in bands.items() if not curves[k].is_reference]
    # One that blew up is soon over, and does not count.
    ends = [b.x[-1] for b in rivals if b.x[-1] > 0 and b.low[-1] <= 10 * abs(b.low[0])]
    if ends and max(ends) > _UNLIKE * min(ends):
        first = min(band.x[band.x > 0][0] for band in bands.values() if band.x[-1] > 0)
        spec = replace(spec, xscale="log", xlim=[max(first, min(ends) / 100), 1.3 * max(ends)])
    save(draw_figure(data, spec, SCREEN if len(names) == 1 else _AMONG_OTHERS), *paths)


def title_of(spec: RunSpec) -> str:
    def name(part: Part, own: str) -> str:
        if part.keys.get("path"):
            return Path(part.keys["path"]).name
        stand_in = " (stand-in)" if part.name in (*STAND_INS, "paper") else ""
        return own if part.name == FROM_PYTHON else part.name + stand_in

    graph, data = spec.graph, spec.dataset
    agents = counted(graph.keys.get("n", 0), "agent")
    rows = counted(data.keys.get("rows", 0), "row")
    what = spec.problem.name if data.name == NO_DATA else name(data, rows)
    method = method_title(spec.algo.name, spec.algo.keys.get("atc"))
    return f"{method} on {name(graph, agents)} with {what}"
