"""A table of results or of keys, with a row for each curve."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from addopt.errors import InputError
from addopt.keys.catalogue import FROM_PYTHON
from addopt.reports.bands import Band, distinct_seeds, seeds_text
from addopt.reports.contest import direction, is_error, places, undecided_by
from addopt.reports.curves import Curve, is_of_setting
from addopt.reports.differences import differing_keys
from addopt.reports.figure_data import has_bounds
from addopt.reports.figure_spec import TableSpec
from addopt.reports.frame import Frame
from addopt.reports.latex_text import split_mathtext
from addopt.reports.names import setting_title, title_of_key, value_text
from addopt.reports.numbers import are_numbers, finite, spelled, spelled_results
from addopt.reports.selection import chosen_curves, is_key
from addopt.reports.tables import as_csv
from addopt.reports.targets import missing_text
from addopt.reports.typesetting import Cell, Column, Sheet, as_latex, as_markdown
from addopt.runs.files import write_text
from addopt.runs.run import Run

_ABSENT = "\N{EN DASH}"
_PLACE = ["section", "curve", "across"]
_RECORD = ("curve", "across", "column", "value", "low", "high")


def table_curves(runs: Sequence[Run], spec: TableSpec) -> tuple[list[Curve], list[str]]:
    """Check a table against the runs. Return its curves, and the keys that make its sections."""
    for text in map(str, (spec.headers or {}).values()):
        if text.count("$") > 1 and len(split_mathtext(text)) == 1 and r"\$" not in text:
            raise InputError(f"the header {text} is not valid mathtext.")
    labels = list(map(str, spec.curves or ()))
    keys = [("across", spec.across)] if spec.across else []
    quantities = [("columns", name) for name in spec.names if not is_key(name, runs)]
    curves = chosen_curves(runs, labels, keys, quantities, spec.target)
    sections = _swept_setting(curves, spec.across)
    if sections and all(label in {curve.title for curve in curves} for label in labels):
        keys += [("across", key) for key in sections]
        return chosen_curves(runs, labels, keys, quantities, spec.target), sections
    return curves, []


def _swept_setting(curves: Sequence[Curve], across: str | None) -> list[str]:
    """Find the keys of the graph, data or network of which one column has several for one label."""
    configs: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for curve in curves:
        for run in curve.every_run:
            configs.setdefault((curve.title, repr(run.keys.get(across or ""))), []).append(run.keys)
    swept = dict.fromkeys(key for own in configs.values() for key in differing_keys(own))
    every = [config for own in configs.values() for config in own]
    # A graph and data from Python are described by sizes, which are no keys and follow each other.
    stated = [key for key in swept if all(key in config for config in every)]
    is_described = any(config.get("graph") == FROM_PYTHON for config in every)
    return [key for key in stated if is_of_setting(key) and not is_described]


def write_table(runs: Sequence[Run], spec: TableSpec, tex: Path) -> None:
    curves, sections = table_curves(runs, spec)
    table = StudyTable(curves, spec, sections)
    sheet = table.sheet()
    write_text(tex, as_latex(sheet))
    write_text(tex.with_suffix(".md"), as_markdown(sheet))
    write_text(tex.with_suffix(".csv"), as_csv(table.records() or [dict.fromkeys(_RECORD)]))


class StudyTable:
    """A table has a row for each section and curve. Only the rows of one section compete."""

    def __init__(self, curves: Sequence[Curve], spec: TableSpec, sections: Sequence[str]) -> None:
        self._spec = spec
        self._frame = Frame(curves, section=sections, across=[spec.across] if spec.across else [])
        every = [run for curve in curves for run in curve.every_run]
        self._keys = [name for name in spec.names if is_key(name, every)]
        self._results = {
            name: self._used(name) if name in self._keys else self._measured(name)
            for name in spec.names
        }
        rows = self._frame.runs[_PLACE[:2]].itertuples(index=False, name=None)
        self._rows = sorted(set(rows))

    def _measured(self, name: str) -> pd.DataFrame:
        """Give each result its cell, in bold if it is the best. All share one precision."""
        spec, target = self._spec, self._spec.target
        results = self._frame.results(name, target, spec.average)
        every = list(results.itertuples())
        contests: dict[tuple[int, int], list[Any]] = {}
        for each in every:
            if not self._frame.curves[each.curve].is_reference:
                contests.setdefault((each.section, each.across), []).append(each)
        bounded = [each for rivals in contests.values() for each in undecided_by(rivals)]
        texts = spelled_results(every, missing_text(target), spec.average, bounded)
        sign = spec.sign_of(name) or direction(name, target)
        best = set()
        for rivals in contests.values() if sign else ():
            shown = [texts[each.Index].middle for each in rivals]
            ranks = places(rivals, shown, sign, ends_tie=is_error(name) and not target)
            if ranks.count(1) < len(ranks):
                best |= {each.Index for each, rank in zip(rivals, ranks, strict=True) if rank == 1}
        cells = [Cell(t.value, small=t.extent, is_best=k in best) for k, t in enumerate(texts)]
        return results.assign(cell=pd.Series(cells, dtype=object), text="")

    def _used(self, key: str) -> pd.DataFrame:
        """Give a key's values. Where the seeds' differ, those of the median seed go together."""
        numbers, bands, words = [], [], []
        for place, runs in self._frame.groups():
            runs = [run for run in distinct_seeds(runs) if run.used(key) not in (None, "auto")]
            if not runs:
                continue
            every = [run.used(key) for run in runs]
            value = every[0]
            if every.count(value) < len(every):
                value = self._frame.median_run(runs, self._spec.target).used(key)
            numbers.append(place)
            if are_numbers(every):
                bands.append(Band(None, min(every), value, max(every)))
                words.append("")
            else:
                bands.append(Band.of(math.nan))
                is_path = Path(str(value)).is_absolute()
                words.append(value_text(key, Path(value).name if is_path else value))
        texts = spelled(bands, "", is_exact=True)
        cells = [Cell(own or t.value, small=t.extent) for own, t in zip(words, texts, strict=True)]
        rows = [(*a, *b[1:], c, d) for a, b, c, d in zip(numbers, bands, words, cells, strict=True)]
        names = ["curve", "section", "across", "low", "middle", "high", "text", "cell"]
        return pd.DataFrame(rows, columns=names, dtype=object)

    def sheet(self) -> Sheet:
        spec, frame = self._spec, self._frame
        names = []
        for key in frame.roles["section"]:
            values = [value_text(key, frame.places["section"][k][key]) for k, _ in self._rows]
            names.append(Column(Cell(title_of_key(key)), _once(values), is_text=True))
        curves = [frame.curves[k] for _, k in self._rows]
        labels = [Cell(curve.label, curve.has_mathtext) for curve in curves]
        names.append(Column(self._head("curve", "Method"), labels, is_text=True))
        columns = []
        for across, place in enumerate(frame.places["across"]):
            for name, results in self._results.items():
                found = results.set_index(_PLACE).cell.to_dict()
                cells = [found.get((*row, across), Cell(_ABSENT)) for row in self._rows]
                heads = [self._head(name, title_of_key(name)), self._across(place)]
                if spec.across and len(spec.names) == 1:  # then the quantity spans the key's values
                    heads.reverse()
                columns.append(Column(heads[0] or Cell(), cells, group=heads[1]))
        return Sheet(names, columns, self._notes(columns))

    def _head(self, name: str, usual: str) -> Cell:
        own = (self._spec.headers or {}).get(name)
        return Cell(usual.partition(" (")[0]) if own is None else Cell(str(own), has_mathtext=True)

    def _across(self, place: dict[str, Any]) -> Cell | None:
        for key, value in place.items():
            own, symbol = (self._spec.headers or {}).get(key), key.rpartition(".")[2]
            if own is None and len(symbol) == 1:
                own = f"${symbol}$"
            if own is None:
                return Cell(setting_title(key, value))
            return Cell(f"{own} = {value_text(key, value)}", has_mathtext=True)
        return None

    def _notes(self, columns: Sequence[Column]) -> list[str]:
        spec, notes = self._spec, []
        measured = [rows for name, rows in self._results.items() if name not in self._keys]
        cells = [cell for column in columns for cell in column.cells]
        if measured:
            results = pd.concat(measured)
            end = f"on reaching {spec.target.text}" if spec.target else "at the end of the run"
            notes.append(f"Results {end}.")
            seeds = seeds_text(results.seeds, spec.average)
            spread = " ± standard deviation" if spec.average == "mean" else " [least, greatest]"
            if seeds:
                notes.append(f"{seeds}{spread if any(results.low < results.high) else ''}.")
            if has_bounds(results):
                notes.append("Where rows are missing, the cost lies in the range that is shown.")
            if any(cell.text.startswith(">") for cell in cells):
                notes.append("A run that was cut off shows what it had spent, and may yet win.")
        if any(row.low < row.high for k in self._keys for row in self._results[k].itertuples()):
            notes.append(
                "Each seed was tuned apart: the values of the median one [least, greatest]."
            )
        if any(cell.is_best for cell in cells):
            notes.append("The best is in bold.")
        return notes

    def records(self) -> list[dict[str, Any]]:
        """Make the rows of the CSV. If a value is only a bound, all get the column `at_least`."""
        frame, records = self._frame, []
        named = [rows.assign(column=name) for name, rows in self._results.items()]
        is_bounded = any(has_bounds(rows) for rows in named if "at_least" in rows)
        for each in pd.concat(named).sort_values(_PLACE, kind="stable").itertuples():
            section = frame.places["section"][each.section]
            keys = [f"{key}={value_text(key, value)}" for key, value in section.items()]
            label = ", ".join([frame.curves[each.curve].label, *keys])
            across = next(iter(frame.places["across"][each.across].values()), None)
            numbers = each.text or finite(each.middle), finite(each.low), finite(each.high)
            records.append(dict(zip(_RECORD, (label, across, each.column, *numbers), strict=True)))
            if is_bounded:
                records[-1]["at_least"] = finite(each.at_least)
        return records


def _once(texts: list[str]) -> list[Cell]:
    """Leave a text out where it repeats the one above it."""
    return [
        Cell("" if text == above else text)
        for text, above in zip(texts, [None, *texts], strict=False)
    ]
