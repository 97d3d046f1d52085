"""A report on finished runs: a table, plots, and one page that holds them all."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from addopt.errors import InputError
from addopt.plot_styles import COLOURS
from addopt.readers.paths import relative
from addopt.reports.curves import Curve, groups_of, main_axis, quantities, recorded_metrics
from addopt.reports.default_figures import plot_comparison
from addopt.reports.differences import described, differing_keys
from addopt.reports.exhibits import Exhibits
from addopt.reports.graph_drawing import draw_graph
from addopt.reports.page import page
from addopt.reports.plots import plot_rows_by_class
from addopt.reports.plotting import drawing
from addopt.reports.ranking import Ranking, ranking_of
from addopt.reports.ranking_tables import for_print, records
from addopt.reports.setting_text import sizes_of_runs
from addopt.reports.tables import MEASURES_NOTES, Table, as_csv, measures, sheet_of
from addopt.reports.typesetting import as_latex
from addopt.running.metrics import ALWAYS, COSTS
from addopt.runs.files import write_text
from addopt.runs.outputs import publishing
from addopt.runs.run import Run


def write_report(
    runs: Sequence[Run],
    out: Path,
    warn: Callable[[str], None],
    remarks: Sequence[str] = (),
    ranking: Ranking | None = None,
    exhibits: Exhibits | None = None,
) -> Path:
    """Write the report's files, and return the page's path."""
    if not runs:
        raise InputError("There is no run that has ended, so there is nothing to report.")
    with publishing(out, "report", warn) as draft:
        figures = (exhibits or Exhibits()).write(runs, draft).figures
        ranking = write_tables(runs, draft, out, ranking)
        _write_page(runs, draft, remarks, ranking, figures)
    return out / "report.html"


def write_tables(
    runs: Sequence[Run], draft: Path, out: Path, ranking: Ranking | None = None
) -> Ranking:
    """Write the table of all runs, whose folders start from `out`, and their ranking."""
    table = _table(runs)[0]
    folders = [
        {"folder": run.folder and relative(run.folder.absolute(), out.absolute())} for run in runs
    ]
    write_text(draft / "table.csv", as_csv([a | b for a, b in zip(table, folders, strict=True)]))
    write_text(draft / "table.tex", as_latex(sheet_of(table, MEASURES_NOTES)))
    ranking = ranking or ranking_of(groups_of(runs))
    if ranking.entries:
        write_text(draft / "ranking.csv", as_csv(records(ranking)))
        write_text(draft / "ranking.tex", as_latex(for_print(ranking)))
    return ranking


def _table(runs: Sequence[Run]) -> tuple[Table, Table]:
    """Return a row for each run, and the keys that all runs share."""
    configs = described(runs)
    if any(run.spec.label for run in runs):
        configs = [{"label": run.spec.label} | c for run, c in zip(runs, configs, strict=True)]
    keys = differing_keys(configs) or ["algo"]
    rows = [{key: config.get(key) for key in keys} for config in configs]
    table = [row | own for row, own in zip(rows, measures(runs), strict=True)]
    for row in table:
        if (row.get("objective_gap") or 0) < 0:  # that is rounding noise
            row["objective_gap"] = 0.0
    return table, _shared(configs, keys) or [{"key": None, "value": None}]


def _write_page(
    runs: Sequence[Run],
    out: Path,
    remarks: Sequence[str],
    ranking: Ranking,
    figures: Mapping[Path, Sequence[Curve]],
) -> None:
    curves = [entry.curve for entry in ranking.entries if entry.curve.runs]
    _style_as_in(figures.values(), curves)
    for name, against in _views([run for group in curves for run in group.runs]):
        if any(group.band(against, name) for group in curves):
            picture = out / f"{name}_vs_{against}.png"
            plot_comparison(curves, against, [name], picture, picture.with_suffix(".pdf"))

    own = {pdf.stem: out / pdf.with_suffix(".png") for pdf in figures}
    pictures = _graph(runs, out) | _local_data(runs, out)
    text = page(runs, ranking, *_table(runs), remarks, own, pictures)
    write_text(out / "report.html", text)


def _style_as_in(figures: Iterable[Sequence[Curve]], curves: Sequence[Curve]) -> None:
    """Give each curve the colour that its runs have in the first figure that shows them."""
    drawn: dict[int, Curve] = {}
    for figure in figures:
        drawn = {id(run): curve for curve in figure for run in curve.every_run} | drawn
    uses = Counter[int]()
    for curve in curves:
        model = drawn.get(id(curve.runs[0]))
        if model:
            # Those that share one, such as the panels of a figure, differ in their dashes.
            curve.style, curve.colour = model.style + len(COLOURS) * uses[id(model)], model.colour
            uses[id(model)] += 1


def _graph(runs: Sequence[Run], out: Path) -> dict[str, Path]:
    """Draw the first run's graph if it is small, and return the picture by its caption."""
    read = next(iter(sizes_of_runs(runs)), None)
    if not (read and read.edge_list):
        return {}
    size = min(3.6, 1.7 + 0.06 * read.nodes)
    with drawing(out / "graph.png", out / "graph.pdf", size=(size, size)) as figure:
        draw_graph(figure.subplots(), read.edge_list, spring=read.edges < 2.5 * read.nodes)
    is_only = all(other.edge_list == read.edge_list for other in sizes_of_runs(runs))
    return {"The graph" if is_only else "The graph of the first run": out / "graph.png"}


def _local_data(runs: Sequence[Run], out: Path) -> dict[str, Path]:
    """Draw the rows that the first run's agents hold, and return the picture by its caption."""
    reads = [read for read in sizes_of_runs(runs) if read.rows_by_class]
    if not reads:
        return {}
    plot_rows_by_class(reads[0], out / "local_data.png", out / "local_data.pdf")
    caption = "Each agent's rows by class"
    if any(read.rows_by_class != reads[0].rows_by_class for read in reads):
        caption += " in the first run"
    return {caption: out / "local_data.png"}


def _views(runs: Sequence[Run]) -> list[tuple[str, str]]:
    """Pair what the runs are judged by with every axis, and each metric with the main one."""
    if not runs:
        return []
    (judged, *others), main = quantities(runs), main_axis(runs)
    known = {main, *recorded_metrics(runs), *(metric.name for metric in ALWAYS)}
    axes = dict.fromkeys([main, *(axis for axis in COSTS if axis in known)])
    return [(judged, axis) for axis in axes] + [(name, main) for name in others]


def _shared(configs: Sequence[dict[str, Any]], differing: list[str]) -> list[dict[str, Any]]:
    shared = []
    for key, value in configs[0].items():
        is_common = key not in differing and all(config.get(key) == value for config in configs)
        if is_common and value not in (None, []):
            shared.append({"key": key, "value": str(value)})
    return shared
