"""A comparison's result, as the terminal shows it."""

import textwrap

from addopt.reports.ranking import Entry, Ranking
from addopt.reports.ranking_tables import (
    caption,
    error_text,
    parameters_text,
    result_text,
    verdicts,
)

_WIDTH = 100  # characters, about those of the table


def left_out_lines(reasons: dict[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        by_reason.setdefault(reason, []).append(name)
    return [_wrapped("Left out ", f"{', '.join(v)}: {reason}") for reason, v in by_reason.items()]


def leaderboard(ranking: Ranking) -> list[str]:
    head = [
        "Method",
        *(f"{title}     " for title in ranking.costs.values()),
        "Seeds",
        "Last error",
        "Tuned",
    ]
    rows = [head, *(_cells(ranking, entry) for entry in ranking.entries)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), tuned]).rstrip()
        for name, *numbers, tuned in rows
    ]
    remarks = [_wrapped("", f"{e.curve.label} {e.remark}") for e in ranking.entries if e.remark]
    about = (
        f"{caption(ranking)} Ranks are in brackets. The Seeds column counts those with a result."
    )
    return [_wrapped("", about), "", *table, "", *remarks, *verdicts(ranking)]


def _cells(ranking: Ranking, entry: Entry) -> list[str]:
    def cost(name: str) -> str:
        place, text = entry.places.get(name), result_text(entry, name)
        return f"{text} {f'({place})' if place else '':>4}"

    seeds, error = f"{entry.reached} of {entry.seeds}", error_text(entry.error)
    return [entry.curve.label, *map(cost, ranking.costs), seeds, error, parameters_text(entry)]


def _wrapped(title: str, text: str) -> str:
    indent = " " * (len(title) or 2)
    return textwrap.fill(text, _WIDTH, initial_indent=title, subsequent_indent=indent)
