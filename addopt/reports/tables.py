"""Tables as CSV, LaTeX and HTML. Users' text stays text in each."""

import csv
import html
import io
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from addopt.reports.curves import recorded_metrics
from addopt.reports.runs import Run
from addopt.running.metrics import METRICS
from addopt.running.verdict import format_rate

Table: TypeAlias = Sequence[dict[str, Any]]  # every row has the same keys

_MEASURES = ("status", "residual", "rate", "iterations", "floats_sent", "gradient_evaluations")
_NUMERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row, these two would be read as part of the line break
    "*": "{*}",
    "\n": " ",
    "±": r"$\pm$",
}


MEASURES_NOTES = (
    "Each row is the end of a run. The residual is its distance from the optimum,",
    "relative to the start, and the rate is the residual's factor per iteration.",
)


def measures(runs: Sequence[Run]) -> Table:
    """Make a row per run. A metric that a run did not record is empty."""
    metrics = recorded_metrics(runs)
    return [
        {name: getattr(summary, name) for name in _MEASURES}
        | {name: summary.metrics.get(name) for name in metrics}
        | {"alpha_used": summary.origin.alpha}
        for summary in (run.summary for run in runs)
    ]


def as_csv(table: Table) -> str:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
        return f"'{value}" if risky and not _NUMERAL.fullmatch(value) else value

    out = io.StringIO()
    rows = [list(table[0]), *(row.values() for row in table)]
    csv.writer(out, lineterminator="\n").writerows([map(inert, row) for row in rows])
    return out.getvalue()


def as_latex(table: Table, notes: Sequence[str] = (), right: Sequence[str] = ()) -> str:
    """Write a tabular for the booktabs package. `notes` below it say what it measures.

    Columns of numbers are aligned to the right, and so are those named in `right`.
    """

    def line(cells: Any) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    columns = "".join(
        "r" if name in right or _is_numeric(table, name) else "l" for name in table[0]
    )
    body = [line(shown(name, value) for name, value in row.items()) for row in table]
    top = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(map(_heading, table[0])),
        r"\midrule",
    ]
    below = [
        rf"\multicolumn{{{len(columns)}}}{{l}}{{\footnotesize {_latex(note)}}} \\" for note in notes
    ]
    return "\n".join([*top, *body, r"\bottomrule", *below, r"\end{tabular}", ""])


def _latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def as_html(table: Table) -> str:
    style = {name: ' class="number"' * _is_numeric(table, name) for name in table[0]}

    def line(tag: str, cells: dict[str, str]) -> str:
        parts = (f"<{tag}{style[k]}>{html.escape(text)}</{tag}>" for k, text in cells.items())
        return f"<tr>{''.join(parts)}</tr>"

    head = line("th", {name: _heading(name) for name in table[0]})
    body = "\n".join(line("td", {k: shown(k, v) for k, v in row.items()}) for row in table)
    return f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody></table>"


def shown(name: str, value: Any) -> str:
    """Spell a value as a reader wants it. The CSV keeps full precision."""
    if value is None:
        return ""
    if isinstance(value, float):
        return format_rate(value) if name == "rate" else f"{value:.4g}"
    return f"{value:,}" if name in _MEASURES and isinstance(value, int) else str(value)


def _heading(name: str) -> str:
    return name.replace("_", " ") if name in (*_MEASURES, *METRICS, "alpha_used") else name


def _is_numeric(table: Table, name: str) -> bool:
    return all(isinstance(row[name], int | float | None) for row in table)
