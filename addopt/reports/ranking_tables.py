"""A ranking in words, and as rows for a reader or for a program."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from addopt.errors import some_of
from addopt.reports.contest import is_open
from addopt.reports.names import title_of_key
from addopt.reports.numbers import cost_text, finite, number_text, spelled_results
from addopt.reports.ranking import TIME, Entry, Ranking
from addopt.reports.tables import number_cells
from addopt.reports.typesetting import Cell, Column, Sheet
from addopt.running.metrics import TRACKING_ERROR


def caption(ranking: Ranking) -> str:
    return " ".join(notes(ranking))


def notes(ranking: Ranking, number: Callable[[float], str] = "{:g}".format) -> list[str]:
    """Say what the ranking measures, and why, if that is not what was asked for."""
    text = f"The cost of reaching a {ranking.error_name} of {number(ranking.accuracy)}"
    tracks = ranking.main_cost == TRACKING_ERROR
    if tracks:
        text = f"The tracking error is the mean {ranking.error_name} over the later half of a run"
    if any(entry.seeds > 1 for entry in ranking.entries):
        text += ", as the median over the seeds"
    found = [f"{text}."]
    if ranking.accuracy > ranking.asked and not tracks:
        found.append(f"No decentralized method reached {number(ranking.asked)}.")
    if len(ranking.settings) > 1:
        found.append("Runs are ranked only against those in the same setting.")
    results = [entry.costs[ranking.main_cost] for entry in ranking.entries]
    if any(map(is_open, results)):
        found.append("A run that was cut off on its way shows what it had spent, after >.")
    if any(result.at_least < result.middle < math.inf for result in results):
        found.append("Where rows or seeds are missing, the cost lies in the range that is shown.")
    if any(entry.is_tuned_apart for entry in ranking.entries):
        found.append("Each seed was tuned apart, and the parameters are those of the median one.")
    return found


def headline(ranking: Ranking) -> str:
    """Give the short answer. Of several settings, it says only who is first in how many."""
    contests = [setting for setting in ranking.settings if ranking.rivals(setting)]
    if len(contests) < 2:
        return " ".join(verdicts(ranking))
    cost = ranking.main_cost
    wins = Counter(e.curve.title for setting in contests for e in ranking.winners(cost, setting))
    if not wins:
        return f"No method is surely the first in any of the {len(contests)} settings."
    (first, count), *others = wins.most_common(3)
    claims = {TIME: "is the fastest", TRACKING_ERROR: "has the least tracking error"}
    claim = claims.get(cost, f"needs the fewest {ranking.costs[cost].lower()}")
    parts = [f"{first} {claim} in {count} of {len(contests)} settings"]
    return f"{_listed(parts + [f'{title} in {count}' for title, count in others])}."


def verdicts(ranking: Ranking) -> list[str]:
    """Say who won by each cost, in each setting."""
    if not any(entry.is_ranked for entry in ranking.entries):
        return [f"No method reached a {ranking.error_name} of {ranking.accuracy:g}."]
    found = []
    for setting in ranking.settings:
        sentences = verdicts_in(ranking, setting)
        if sentences and len(ranking.settings) > 1:
            sentences[0] = f"With {setting}: {sentences[0]}"
        found += sentences
    return found


def verdicts_in(ranking: Ranking, setting: str) -> list[str]:
    if ranking.main_cost == TRACKING_ERROR:
        best = ranking.winners(TRACKING_ERROR, setting)
        return [f"{_subject(best, 'has', 'have')} the least tracking error."] if best else []
    won: dict[str, list[str]] = {}
    undecided: dict[str, list[str]] = {}
    for cost, title in ranking.costs.items():
        winners, cut_off = ranking.winners(cost, setting), ranking.cut_off(cost, setting)
        if cut_off:
            undecided.setdefault(_subject(cut_off, "was", "were"), []).append(title.lower())
        elif winners and cost != TIME:
            won.setdefault(_subject(winners, "needs", "need"), []).append(title.lower())
    return [
        *_fastest(ranking, setting),
        *(f"{who} the fewest {_listed(what)}." for who, what in won.items()),
        *(f"{who} cut off too soon to rank by {_listed(what)}." for who, what in undecided.items()),
    ]


def _subject(entries: list[Entry], singular: str, plural: str) -> str:
    labels = [entry.curve.name_in_setting for entry in entries]
    named = _listed(labels) if len(labels) <= 4 else some_of(labels, 3)
    return f"{named} {singular if len(labels) == 1 else plural}"


def _fastest(ranking: Ranking, setting: str) -> list[str]:
    winners = ranking.winners(TIME, setting)
    if not winners:
        return []
    seconds = result_text(winners[0], TIME)
    return [f"{_subject(winners, 'is', 'are')} the fastest on this clock, at {seconds} s."]


def result_text(entry: Entry, cost: str) -> str:
    """Spell the median cost, or what is known of it."""
    result = entry.costs[cost]
    least, median = cost_text(result.at_least, cost), cost_text(result.middle, cost)
    if not entry.is_ranked:
        return f"> {least}" if is_open(result) else "-"
    return median if least == median else f"{least} to {median}"


def range_text(entry: Entry, cost: str) -> str:
    """Spell the range over the seeds, or nothing if they agree."""
    low, high = cost_text(entry.costs[cost].low, cost), cost_text(entry.costs[cost].high, cost)
    return f"{low} to {high}" if entry.is_ranked and low != high else ""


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
            row[f"rank_by_{name}"], result = entry.places.get(cost), entry.costs[cost]
            ends = {"_min": result.low, "": result.middle, "_max": result.high}
            row |= {name + end: finite(value) for end, value in ends.items()}
            row[f"{name}_at_least"] = finite(result.at_least)
        row["last_error"] = finite(entry.error)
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
        results = [entry.costs[cost] for entry in entries]
        texts = spelled_results(results, "not reached", bounded=list(filter(is_open, results)))
        cells = [
            Cell(text.value, is_best=entry.places.get(cost) == 1 and len(entries) > 1)
            for entry, text in zip(entries, texts, strict=True)
        ]
        columns.append(Column(Cell(title), cells))
    for name in dict.fromkeys(name for entry in entries for name in entry.parameters):
        values = [entry.parameters.get(name) for entry in entries]
        columns.append(Column(Cell(title_of_key(name)), number_cells(values, is_exact=True)))
    return Sheet(names, columns, notes(ranking, number_text))


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
