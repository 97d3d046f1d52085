"""A report's page: one file that works offline. Users' text is escaped wherever it goes."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from addopt.datasets.builtin import STAND_IN_DATA
from addopt.errors import counted, some_of
from addopt.graphs.generators import STAND_IN_GRAPH
from addopt.networks.links import network_text
from addopt.readers.paths import with_relative_paths
from addopt.reports.notes import notes_of
from addopt.reports.plot_data import plot_data
from addopt.reports.ranking import Entry, Ranking
from addopt.reports.ranking_tables import (
    caption,
    cost_text,
    error_text,
    parameters_text,
    range_text,
    verdicts,
)
from addopt.reports.setting_text import Fact, clock_facts, facts_of, sizes_of_runs
from addopt.reports.tables import Table, as_html
from addopt.runs.run import Run, with_choices
from addopt.spec.commands import command_of

_SHOWN = 7  # curves at first, besides the centralized reference
_VARIANTS = 4  # of one part of the setting


def page(
    runs: Sequence[Run],
    ranking: Ranking,
    table: Table,
    shared: Table,
    remarks: Sequence[str],
    graph: Path | None,
    pictures: Mapping[str, Path],
) -> str:
    curves = [entry.curve for entry in ranking.entries if entry.curve.runs]
    shown = curves[:_SHOWN] + [curve for curve in curves if curve.is_reference]
    if len(curves) <= _SHOWN + 3:
        shown = curves
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    scripts = [plotly.read_text(encoding="utf-8"), _own("page.js")] if curves else []
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    figures = "".join(_figure(*each) for each in pictures.items())
    return Template(_own("page.html")).substitute(
        count=counted(len(runs), "run"),
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
        style=_own("page.css"),
        verdict=escape(" ".join(verdicts(ranking))),
        setting=_setting(runs),
        graph=_graph(runs, graph) if graph else "",
        figures=f"<h2>Figures</h2>{figures}" if figures else "",
        caption=escape(caption(ranking)),
        ranking=_ranking(ranking),
        remarks="\n".join(f"<li>{escape(text)}</li>" for text in _remarks(runs, ranking, remarks)),
        commands="\n".join(map(_commands, ranking.entries)),
        table=as_html(table),
        shared=as_html(shared),
        data=plot_data(curves, shown) if curves else "null",
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


def _own(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _setting(runs: Sequence[Run]) -> str:
    texts: dict[str, dict[str, None]] = {}
    for run in runs:
        if run.read:
            network = Fact("Network", network_text(run.spec.network.keys), [])
            parts = *facts_of(run.spec, run.read), network, *clock_facts(run.spec)
            for part in parts:
                stand_in = " (a stand-in for the paper's)" if _has_stand_in(part.notes) else ""
                texts.setdefault(part.title, {})[part.text + stand_in] = None
    seeds = dict.fromkeys(run.keys["seed"] for run in runs if "seed" in run.keys)
    texts["Seeds"] = {some_of(list(seeds)): None}

    def variants(found: list[str]) -> str:
        if len(found) > _VARIANTS:
            found = [*found[:_VARIANTS], f"and {len(found) - _VARIANTS} more"]
        return "<br>".join(map(escape, found))

    return "\n".join(f"<dt>{k}</dt><dd>{variants(list(v))}</dd>" for k, v in texts.items())


def _has_stand_in(notes: list[str]) -> bool:
    return STAND_IN_GRAPH in notes or STAND_IN_DATA in notes


def _graph(runs: Sequence[Run], picture: Path) -> str:
    graphs = {str(sizes.edge_list) for sizes in sizes_of_runs(runs)}
    return _figure("The graph of the first run" if len(graphs) > 1 else "The graph", picture)


def _figure(caption: str, picture: Path) -> str:
    note, data = escape(caption), base64.b64encode(picture.read_bytes()).decode()
    return (
        f'<figure><img alt="{note}" src="data:image/png;base64,{data}">'
        f"<figcaption>{note}</figcaption></figure>"
    )


def _ranking(ranking: Ranking) -> str:
    def cost(entry: Entry, name: str) -> str:
        if not entry.is_ranked:
            return '<td class="number">&ndash;</td>'
        best = " best" if ranking.place(entry, name) == 1 else ""
        seed_range = range_text(entry.costs[name], name)
        below = f"<small>{seed_range}</small>" if seed_range else ""
        return f'<td class="number{best}">{cost_text(entry.costs[name].median, name)}{below}</td>'

    def row(entry: Entry) -> str:
        return (
            f'<tr><td class="number">{ranking.place(entry, ranking.main_cost) or ""}</td>'
            f'<th scope="row">{escape(entry.curve.name_in_setting)}</th>'
            + "".join(cost(entry, name) for name in ranking.costs)
            + f'<td class="number">{entry.reached} of {entry.seeds}</td>'
            f'<td class="number">{error_text(entry.error.median)}</td>'
            f'<td class="parameters">{escape(parameters_text(entry))}</td></tr>'
        )

    numbers = [*ranking.costs.values(), "Seeds that reached it", f"Last {ranking.error_name}"]
    rows = []
    for setting, entries in ranking.settings.items():
        if len(ranking.settings) > 1:
            title = f'<th scope="rowgroup" colspan="{len(numbers) + 3}">{escape(setting)}</th>'
            rows.append(f'<tr class="setting">{title}</tr>')
        rows += map(row, entries)
    head = "".join(f'<th class="number">{title}</th>' for title in numbers)
    return (
        f'<thead><tr><th class="number">Rank</th><th>Method</th>{head}<th>Parameters</th></tr>'
        f"</thead><tbody>{''.join(rows)}</tbody>"
    )


def _remarks(runs: Sequence[Run], ranking: Ranking, given: Sequence[str]) -> list[str]:
    remarks = [f"{entry.curve.label} {entry.remark}" for entry in ranking.entries if entry.remark]
    if any(run.has_result and not run.judge.knows_optimum for run in runs):
        remarks.append(
            "Runs with no residual have no known optimum. Their status and rate rest on the "
            "gradient norm or the batch loss and on the agents' agreement, and their solutions may "
            "be local."
        )
    if any(_has_stand_in([*r.graph_notes, *r.dataset_notes]) for r in sizes_of_runs(runs)):
        remarks.append("The paper's graphs and data are not published, so these are stand-ins.")
    lines = notes_of(runs).values()
    notes = [line for line in lines if not line.endswith((STAND_IN_GRAPH, STAND_IN_DATA))]
    return with_relative_paths([*remarks, *notes, *given])


def _commands(entry: Entry) -> str:
    def line(run: Run) -> str:
        command = command_of(with_choices(run.spec, run.choices))
        text = command or "This run was started from Python, so no command repeats it."
        return f"<pre>{escape(text)}</pre>" if command else f"<p>{text}</p>"

    lines = dict.fromkeys(map(line, [*entry.curve.runs, *entry.curve.others]))
    return f"<details><summary>{escape(entry.curve.label)}</summary>{''.join(lines)}</details>"
