"""A report's page: one file that works offline. Its template escapes users' text."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from addopt.datasets.builtin import STAND_IN_DATA
from addopt.errors import counted, some_of
from addopt.graphs.generators import STAND_IN_GRAPH
from addopt.networks.links import network_text
from addopt.readers.paths import with_relative_paths
from addopt.reports import ranking_tables
from addopt.reports.html_text import html_text
from addopt.reports.notes import notes_of
from addopt.reports.plot_data import plot_data
from addopt.reports.ranking import Ranking
from addopt.reports.setting_text import Fact, clock_facts, facts_of, sizes_of_runs
from addopt.reports.tables import Table, shown
from addopt.runs.run import Run, with_choices
from addopt.spec.commands import command_of

_SHOWN = 7  # curves at first, besides the centralized reference


def page(
    runs: Sequence[Run],
    ranking: Ranking,
    table: Table,
    shared: Table,
    remarks: Sequence[str],
    figures: Mapping[str, Path],
    pictures: Mapping[str, Path],
) -> str:
    """Write the page. `figures` are the study's own, and `pictures` show the graph and the data."""
    curves = [entry.curve for entry in ranking.entries if entry.curve.runs]
    visible = curves[:_SHOWN] + [curve for curve in curves if curve.is_reference]
    if len(curves) <= _SHOWN + 3:
        visible = curves
    sources = files("plotly") / "package_data" / "plotly.min.js", files(__package__) / "page.js"
    scripts = [source.read_text(encoding="utf-8") for source in sources] if curves else []
    digests = (_encoded(hashlib.sha256(script.encode()).digest()) for script in scripts)
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters |= {
        "picture": lambda path: f"data:image/png;base64,{_encoded(path.read_bytes())}",
        "formulas": html_text,
        "command": _command,
    }
    labels = any(entry.curve.has_mathtext for entry in ranking.entries)
    return templates.get_template("page.html").render(
        count=counted(len(runs), "run"),
        allowed=" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'",
        has_formulas=labels,
        setting=_setting(runs),
        figures=figures,
        pictures=pictures,
        ranking=ranking,
        words=ranking_tables,
        remarks=_remarks(runs, ranking, remarks),
        curves=curves,
        table=table,
        shared=shared,
        shown=shown,
        data=plot_data(curves, visible) if curves else "null",
        scripts=scripts,
    )


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _setting(runs: Sequence[Run]) -> dict[str, list[str]]:
    """List each part's variants among the runs."""
    texts: dict[str, dict[str, None]] = {}
    for run in runs:
        if run.read:
            network = Fact("Network", network_text(run.spec.network.keys), [])
            for fact in (*facts_of(run.spec, run.read), network, *clock_facts(run.spec)):
                stand_in = " (a stand-in for the paper's)" if _has_stand_in(fact.notes) else ""
                texts.setdefault(fact.title, {})[fact.text + stand_in] = None
    texts["Seeds"] = {some_of(list(dict.fromkeys(run.spec.seed for run in runs))): None}
    return {title: list(variants) for title, variants in texts.items()}


def _has_stand_in(notes: list[str]) -> bool:
    return STAND_IN_GRAPH in notes or STAND_IN_DATA in notes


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


def _command(run: Run) -> str | None:
    """Spell the command that repeats a run with no search, as far as a comparison let it go."""
    spec = with_choices(run.spec, run.choices)
    has_gone_on = isinstance(spec.iterations, int) and run.iterations > spec.iterations
    return command_of(spec.with_keys({"iterations": run.iterations}) if has_gone_on else spec)
