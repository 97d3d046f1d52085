"""Tables of plain records, as CSV and for a reader. Users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from addopt.keys.catalogue import all_keys
from addopt.reports.bands import Band
from addopt.reports.curves import recorded_metrics, tuned_keys
from addopt.reports.names import title_of_key
from addopt.reports.numbers import are_numbers, spelled
from addopt.reports.typesetting import Cell, Column, Sheet
from addopt.running.metrics import METRICS
from addopt.running.trends import format_rate
from addopt.runs.run import Run

Table: TypeAlias = Sequence[dict[str, Any]]  # every row has the same keys

_MEASURES = ("status", "residual", "rate", "iterations", "floats_sent", "gradient_evaluations")
_NUMERAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
MEASURES_NOTES = (
    "Each row is the end of a run. The residual is its distance from the optimum,",
    "relative to the start, and the rate is the residual's factor per iteration.",
)


def measures(runs: Sequence[Run]) -> Table:
    """Make a row per run. A metric that a run did not record is empty."""
    metrics, tuned = recorded_metrics(runs), tuned_keys(runs)
    table = []
    for run in runs:
        row = {name: getattr(run, name) for name in _MEASURES}
        row |= {name: run.metrics.get(name) for name in metrics}
        for name, value in row.items():  # a stored run has only the numbers that are finite
            is_number = name != "status" and value is not None
            if is_number and (not run.has_result or not math.isfinite(value)):
                row[name] = None
        row |= {f"{key}_used": _used(run, key) for key in tuned}
        table.append(row)
    return table


def _used(run: Run, key: str) -> Any:
    return run.used(key) if run.choices else None  # a run that failed may have found none


def as_csv(table: Table) -> str:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        # A bare carriage return is not quoted, and would begin a row with what follows it.
        value = re.sub(r"\r\n?", "\n", value)
        risky = re.match(r"\s*[=+\-@]|[\t\n]", value)
        return f"'{value}" if risky and not _NUMERAL.fullmatch(value) else value

    out = io.StringIO()
    rows = [list(table[0]), *(row.values() for row in table)]
    csv.writer(out, lineterminator="\n").writerows([map(inert, row) for row in rows])
    return out.getvalue()


def sheet_of(table: Table, notes: Sequence[str] = ()) -> Sheet:
    """Lay a table out, with `notes` below it that say what it measures."""
    columns = [_column(name, [row[name] for row in table]) for name in table[0]]
    return Sheet(columns[:1], columns[1:], notes)


def _column(name: str, values: list[Any]) -> Column:
    head, given = Cell(_heading(name)), [value for value in values if value is not None]
    if name == "rate":
        return Column(head, [Cell(shown(name, value)) for value in values])
    if not are_numbers(given):
        texts = [shown(name, value) for value in values]
        if name == "status":
            texts = [text.replace("_", " ") for text in texts]
        return Column(head, [Cell(text, name == "label") for text in texts], is_text=True)
    is_key = name not in (*_MEASURES, *METRICS) and (name.endswith("_used") or name in all_keys())
    return Column(head, number_cells(values, is_exact=is_key))


def number_cells(values: Sequence[float | None], is_exact: bool) -> list[Cell]:
    """Spell the numbers of a column alike, and leave its gaps empty."""
    given = [Band.of(value) for value in values if value is not None]
    texts = iter(spelled(given, "", is_exact=is_exact))
    return [Cell("" if value is None else next(texts).value) for value in values]


def shown(name: str, value: Any) -> str:
    """Spell a value as a reader wants it. The CSV keeps full precision."""
    if value is None:
        return ""
    if isinstance(value, float):
        return format_rate(value) if name == "rate" else f"{value:.4g}"
    return f"{value:,}" if name in _MEASURES and isinstance(value, int) else str(value)


def _heading(name: str) -> str:
    title = title_of_key(name.removesuffix("_used")).partition(" (")[0]
    return f"{title} used" if name.endswith("_used") else title
