"""What `until` asks for: an error, or a level of any recorded column."""

import math
import re
from contextlib import suppress
from numbers import Real
from typing import NamedTuple

from addopt.arrays import Mask
from addopt.errors import InputError, require_number
from addopt.reports.names import title_of_key
from addopt.reports.numbers import number_text
from addopt.reports.rows import Table
from addopt.runs.run import Run


class Target(NamedTuple):
    level: float
    column: str | None = None  # None is the run's own error
    is_above: bool = False  # whether the column is to rise to the level

    @property
    def text(self) -> str:
        """The target in words, as in "an error of 0.1"."""
        name = title_of_key(self.column).partition(" (")[0].lower() if self.column else "error"
        return f"{'an' if name[0] in 'aeiou' else 'a'} {name} of {number_text(self.level)}"

    def rows_meeting(self, run: Run, table: Table) -> Mask:
        values = table[self.column] if self.column else run.judge.errors(table)
        return values >= self.level if self.is_above else values <= self.level


def target_of(until: float | str | None) -> Target | None:
    if until is None:
        return None
    if isinstance(until, Real):
        require_number("until", until, "(0, inf)")
        return Target(float(until))
    stated = re.fullmatch(r"\s*(.+?)\s*(>=|<=)\s*(\S+)\s*", str(until))
    with suppress(ValueError):
        if stated and math.isfinite(float(stated[3])):
            return Target(float(stated[3]), stated[1], stated[2] == ">=")
    raise InputError(
        "until must be an error, or a column with >= or <= and a number, as in "
        f"test_accuracy >= 0.95; got {until!r}."
    )


def missing_text(target: Target | None) -> str:
    return "not reached" if target else "no result"
