"""A ranking in words, and as rows for a reader or for a program."""

import math
from collections.abc import Callable
from typing import Any

from addopt.errors import some_of
from addopt.reports.names import title_of_key
from addopt.reports.numbers import Spread, number_text, spelled
from addopt.reports.ranking import TIME, Entry, Ranking, SeedRange
from addopt.reports.tables import number_cells
from addopt.reports.typesetting import Cell, Column, Sheet


def caption(ranking: Ranking) -> str:
    return " ".join(notes(ranking))


def notes(ranking: Ranking, number: Callable[[float], str] = "{:g}".format) -> list[str]:
    """Say what the ranking measures, and why, if that is not what was asked for."""
    text = f"The cost of reaching a {ranking.error_name} of {number(ranking.accuracy)}"
    if any(entry.seeds > 1 for entry in ranking.entries):
        text += ", as the median over the seeds"
    found = [f"{text}."]
    if ranking.accuracy > ranking.asked:
        found.append(f"No decentralized method reached {number(ranking.asked)}.")
    if len(ranking.settings) > 1:
        found.append("Runs are ranked only against those in the same setting.")
    if any(entry.is_tuned_apart for entry in ranking.entries):
        found.append("Each seed was tuned apart, and the parameters are those of the median one.")
    return found


def verdicts(ranking: Ranking) -> list[str]:
    """Say who won by each cost, in each setting."""
    if not any(entry.is_ranked for entry in ranking.entries):
        return [f"No method reached a {ranking.error_name} of {ranking.accuracy:g}."]
    found = []
    for setting in ranking.settings:
        sentences = [*_fastest(ranking, setting), *_cheapest(ranking, setting)]
        if sentences and len(ranking.settings) > 1:
            sentences[0] = f"With {setting}: {sentences[0]}"
        found += sentences
    return found


def _cheapest(ranking: Ranking, setting: str) -> list[str]:
    nouns = {cost: title.lower() for cost, title in ranking.costs.items() if cost != TIME}
    won: dict[str, list[str]] = {}
    for cost, noun in nouns.items():
        labels = [entry.curve.name_in_setting for entry in ranking.winners(cost, setting)]
        if labels:
            named = _listed(labels) if len(labels) <= 4 else some_of(labels, 3)
            verb = "needs" if len(labels) == 1 else "need"
            won.setdefault(f"{named} {verb}", []).append(noun)
    return [f"{who} the fewest {_listed(what)}." for who, what in won.items()]


def _fastest(ranking: Ranking, setting: str) -> list[str]:
    winners = ranking.winners(TIME, setting) if TIME in ranking.costs else []
    if not winners:
        return []
    named = some_of([entry.curve.name_in_setting for entry in winners], 3)
    verb = "is" if len(winners) == 1 else "are"
    seconds = cost_text(winners[0].costs[TIME].median, TIME)
    return [f"{named} {verb} the fastest on this clock, at {seconds} s."]


def cost_text(value: float, cost: str) -> str:
    if not math.isfinite(value):
        return "not reached"
    if cost == TIME and value < 100:
        return f"{value:.3g}"
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M")):
        if value >= size:
            return f"{value / size:.3g} {suffix}"
    return f"{value:,.0f}"


def range_text(seed_range: SeedRange, cost: str) -> str:
    """Spell the range over the seeds, or nothing if they agree."""
    low, high = cost_text(seed_range.low, cost), cost_text(seed_range.high, cost)
    return "" if low == high else f"{low} to {high}"


def error_text(value: float) -> str:
    return f"{value:.1e}" if math.isfinite(value) else ""


def parameters_text(entry: Entry) -> str:
    return ", ".join(f"{name}={value:.4g}" for name, value in entry.parameters.items())


def records(ranking: Ranking) -> list[dict[str, Any]]:
    """Make the rows of ranking.csv. A cost that was not met is empty."""
    names = dict.fromkeys(name for entry in ranking.entries for name in entry.parameters)
    rows = []
    for entry in ranking.entries:
        row: dict[str, Any] = {"method": entry.curve.label, "accuracy": ranking.accuracy}
        if len(ranking.settings) > 1:
            row["setting"] = entry.curve.setting
        row |= {"seeds": entry.seeds, "reached": entry.reached}
        for cost, title in ranking.costs.items():
            name = title.lower().replace(" ", "_")
            row[f"rank_by_{name}"] = ranking.place(entry, cost)
            for end, value in zip(("_min", "", "_max"), entry.costs[cost], strict=True):
                row[name + end] = _finite(value)
        row["last_error"] = _finite(entry.error.median)
        row |= {k: entry.parameters.get(k) for k in names}
        rows.append(row | {"remark": entry.remark, "accuracy_of": ranking.error_name})
    return rows


def for_print(ranking: Ranking) -> Sheet:
    entries = ranking.entries
    labels = [Cell(entry.curve.name_in_setting, entry.curve.has_mathtext) for entry in entries]
    names = [Column(Cell("Method"), labels, is_text=True)]
    if len(ranking.settings) > 1:
        settings = [Cell(entry.curve.setting) for entry in entries]
        names.insert(0, Column(Cell("Setting"), settings, is_text=True))
    columns = []
    for cost, title in ranking.costs.items():
        texts = spelled(
            [Spread(*[entry.costs[cost].median] * 3) for entry in entries], "not reached"
        )
        cells = [
            Cell(text.value, is_best=ranking.place(entry, cost) == 1 and len(entries) > 1)
            for entry, text in zip(entries, texts, strict=True)
        ]
        columns.append(Column(Cell(title), cells))
    for name in dict.fromkeys(name for entry in entries for name in entry.parameters):
        values = [entry.parameters.get(name) for entry in entries]
        columns.append(Column(Cell(title_of_key(name)), number_cells(values, is_exact=True)))
    return Sheet(names, columns, notes(ranking, number_text))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
