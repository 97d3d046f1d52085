"""A table of results or of keys, with a row for each curve."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from addopt.errors import InputError
from addopt.keys.catalogue import FROM_PYTHON
from addopt.reports.curves import Curve, is_of_setting
from addopt.reports.differences import differing_keys
from addopt.reports.figure_data import places_of
from addopt.reports.figure_spec import TableSpec
from addopt.reports.latex_text import split_mathtext
from addopt.reports.names import setting_title, title_of_key, value_text
from addopt.reports.numbers import Spread, number_text, spelled
from addopt.reports.results import (
    KeyValues,
    Recorded,
    are_numbers,
    chosen_curves,
    is_key,
    median_run,
    missing_text,
    seeds_text,
    spread_of,
)
from addopt.reports.tables import as_csv
from addopt.reports.typesetting import Cell, Column, Sheet, as_latex, as_markdown
from addopt.running.metrics import COSTS, METRICS, metric_named
from addopt.runs.files import write_text
from addopt.runs.run import Run

_ABSENT = "\N{EN DASH}"
# Less of these is better, as it is of every error.
_LOSSES = ("objective", "local_objective", "batch_loss", "test_loss")


class Row(NamedTuple):
    curve: Curve
    section: dict[str, Any]  # the setting; only rows of one section compete


class Entries(NamedTuple):
    """One column, with each row's value. That is text for a key that is no number."""

    name: str
    across: Any
    is_key: bool
    values: list[Spread | str | None]


class TableData(NamedTuple):
    rows: list[Row]
    columns: list[Entries]
    seeds: list[int]


def table_curves(recorded: Recorded, spec: TableSpec) -> tuple[list[Curve], list[str]]:
    """Check a table against the runs. Return its curves, and the keys that make its sections."""
    for text in map(str, (spec.headers or {}).values()):
        if text.count("$") > 1 and len(split_mathtext(text)) == 1 and r"\$" not in text:
            raise InputError(f"the header {text} is not valid mathtext.")
    labels = list(map(str, spec.curves or ()))
    keys = [("across", spec.across)] if spec.across else []
    quantities = [("columns", name) for name in spec.names if not is_key(name, recorded)]
    curves = chosen_curves(recorded, labels, keys, quantities)
    sections = [key for key in _swept_setting(curves) if key != spec.across]
    if sections and all(label in {curve.title for curve in curves} for label in labels):
        keys += [("across", key) for key in sections]
        return chosen_curves(recorded, labels, keys, quantities), sections
    return curves, []


def _swept_setting(curves: Sequence[Curve]) -> list[str]:
    """Find the keys of the graph, data or network of which one label has several values."""
    configs: dict[str, list[dict[str, Any]]] = {}
    for curve in curves:
        configs.setdefault(curve.title, []).extend(run.keys for run in curve.every_run)
    swept = dict.fromkeys(key for own in configs.values() for key in differing_keys(own))
    every = [config for own in configs.values() for config in own]
    # A graph and data from Python are described by sizes, which are no keys and follow each other.
    stated = [key for key in swept if all(key in config for config in every)]
    is_described = any(config.get("graph") == FROM_PYTHON for config in every)
    return [key for key in stated if is_of_setting(key) and not is_described]


def write_table(recorded: Recorded, spec: TableSpec, tex: Path) -> None:
    keys = [name for name in spec.names if is_key(name, recorded)]
    curves, sections = table_curves(recorded, spec)
    data = table_data(curves, spec, keys, sections)
    sheet = sheet_of(data, spec)
    write_text(tex, as_latex(sheet))
    write_text(tex.with_suffix(".md"), as_markdown(sheet))
    write_text(tex.with_suffix(".csv"), as_csv(_records(data) or [dict.fromkeys(_RECORD)]))


def table_data(
    curves: Sequence[Curve], spec: TableSpec, keys: Sequence[str], sections: Sequence[str] = ()
) -> TableData:
    """Gather the values. `keys` are the columns that are keys, and `sections` repeat the rows."""
    values = KeyValues(curves)
    rows = [Row(curve, place) for place in places_of(values, sections) for curve in curves]
    rows = [row for row in rows if values.runs_at(*row)]
    columns, seeds = [], list[int]()
    for place in places_of(values, [spec.across] if spec.across else []):
        runs = [values.runs_at(row.curve, row.section | place) for row in rows]
        seeds += map(len, runs)
        for name in spec.names:
            found = [
                _used(own, name, spec.until)
                if name in keys
                else spread_of(own, name, spec.until, spec.average)
                for own in runs
            ]
            columns.append(Entries(name, place.get(spec.across or ""), name in keys, found))
    return TableData(rows, columns, seeds)


def _used(runs: Sequence[Run], key: str, until: float | None) -> Spread | str | None:
    """Return a key's value. If the seeds' differ, all keys come from one, so they go together."""
    runs = [run for run in runs if run.used(key) not in (None, "auto")]
    if not runs:
        return None
    every = [run.used(key) for run in runs]
    value = every[0] if every.count(every[0]) == len(every) else median_run(runs, until).used(key)
    if not are_numbers(every):
        return value_text(key, Path(value).name if Path(str(value)).is_absolute() else value)
    return Spread(min(every), value, max(every))


def sheet_of(data: TableData, spec: TableSpec) -> Sheet:
    def head(name: str, usual: str) -> Cell:
        own = (spec.headers or {}).get(name)
        return Cell(usual.partition(" (")[0]) if own is None else Cell(str(own), has_mathtext=True)

    def across(value: Any) -> Cell:
        key = spec.across or ""
        own = (spec.headers or {}).get(key)
        symbol = key.rpartition(".")[2]
        if own is None and len(symbol) == 1:
            own = f"${symbol}$"
        if own is None:
            return Cell(setting_title(key, value))
        return Cell(f"{own} = {value_text(key, value)}", has_mathtext=True)

    names = []
    for key in data.rows[0].section:
        values = [value_text(key, row.section[key]) for row in data.rows]
        names.append(Column(Cell(title_of_key(key)), _once(values), is_text=True))
    labels = [Cell(row.curve.label, row.curve.has_mathtext) for row in data.rows]
    names.append(Column(head("curve", "Method"), labels, is_text=True))
    cells = {name: _cells(data, name, spec) for name in spec.names}
    columns = []
    for entries in data.columns:
        column = Column(head(entries.name, title_of_key(entries.name)), cells[entries.name].pop(0))
        if spec.across:
            column = column._replace(group=across(entries.across))
        if spec.across and len(spec.names) == 1:  # then the quantity spans the key's values
            column = column._replace(head=column.group or Cell(), group=column.head)
        columns.append(column)
    return Sheet(names, columns, _notes(data, spec, columns))


def _cells(data: TableData, name: str, spec: TableSpec) -> list[list[Cell]]:
    """Spell the columns of one quantity, which share their precision."""
    columns = [entries for entries in data.columns if entries.name == name]
    numbers = [
        value for entries in columns for value in entries.values if isinstance(value, Spread)
    ]
    is_exact = columns[0].is_key
    average = "median" if is_exact else spec.average
    texts = iter(spelled(numbers, missing_text(spec.until), average, is_exact))
    sign, found = 0 if is_exact else _direction(name, spec.until), []
    for entries in columns:
        cells = []
        for value in entries.values:
            text, extent = next(texts) if isinstance(value, Spread) else (value or _ABSENT, "")
            cells.append(Cell(text, small=extent))
        best = _best_rows(data.rows, entries, sign) if sign else []
        found.append([cell._replace(is_best=k in best) for k, cell in enumerate(cells)])
    return found


def _direction(name: str, until: float | None) -> int:
    """Return 1 if less is better, -1 if more is, and 0 if the column decides no contest."""
    metric = metric_named(name)
    if metric.is_accuracy:
        return -1
    if name in COSTS:  # a cost counts only for reaching the same error
        return 1 if until else 0
    is_error = metric.logarithmic or (name in METRICS and name in _LOSSES)
    return 1 if is_error and not (until and name == "residual") else 0


def _best_rows(rows: Sequence[Row], entries: Entries, sign: int) -> list[int]:
    """Find the winners of each section. The centralized reference takes no part."""
    contests: dict[str, dict[int, float]] = {}
    for k, (row, value) in enumerate(zip(rows, entries.values, strict=True)):
        if isinstance(value, Spread) and not row.curve.is_reference:
            score = sign * value.middle if math.isfinite(value.middle) else math.inf
            contests.setdefault(repr(row.section), {})[k] = score
    best = []
    for scores in contests.values():
        least = min(scores.values())
        if least < max(scores.values()):
            best += [k for k, score in scores.items() if score == least]
    return best


def _notes(data: TableData, spec: TableSpec, columns: Sequence[Column]) -> list[str]:
    def varies(keys: bool) -> bool:
        own = [
            value for entries in data.columns if entries.is_key == keys for value in entries.values
        ]
        return any(isinstance(value, Spread) and value.low < value.high for value in own)

    notes = []
    if not all(entries.is_key for entries in data.columns):
        if spec.until:
            notes.append(f"Results on reaching an error of {number_text(spec.until)}.")
        else:
            notes.append("Results at the end of the run.")
        seeds = seeds_text(data.seeds, spec.average)
        if seeds:
            spread = " ± standard deviation" if spec.average == "mean" else " [least, greatest]"
            notes.append(f"{seeds}{spread if varies(keys=False) else ''}.")
    if varies(keys=True):
        notes.append("Each seed was tuned apart: the values of the median one [least, greatest].")
    if any(cell.is_best for column in columns for cell in column.cells):
        notes.append("The best is in bold.")
    return notes


def _once(texts: list[str]) -> list[Cell]:
    """Leave a text out where it repeats the one above it."""
    return [
        Cell("" if text == above else text)
        for text, above in zip(texts, [None, *texts], strict=False)
    ]


_RECORD = ("curve", "across", "column", "value", "low", "high")


def _records(data: TableData) -> list[dict[str, Any]]:
    records = []
    for k, row in enumerate(data.rows):
        section = [f"{key}={value_text(key, value)}" for key, value in row.section.items()]
        label = ", ".join([row.curve.label, *section])
        for entries in data.columns:
            value: Any = entries.values[k]
            numbers = [value, None, None]
            if isinstance(value, Spread):
                ends = (value.middle, value.low, value.high)
                numbers = [end if math.isfinite(end) else None for end in ends]
            if value is not None:
                cells = label, entries.across, entries.name, *numbers
                records.append(dict(zip(_RECORD, cells, strict=True)))
    return records
