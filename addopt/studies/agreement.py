"""Whether a stored run and its repetition agree: identical, equal to rounding, or different."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from addopt.errors import InputError
from addopt.runs.files import Damaged
from addopt.runs.migrations.claims import is_seen_sooner, unclaimed, would_go_on
from addopt.runs.residual_log import Columns
from addopt.runs.run import Run
from addopt.runs.summaries import read_origin
from addopt.studies.rounding import are_near, are_near_rates, are_same, first_difference

_OF_LAST_ROW = ("residual", "consensus_error", "gradient_evaluations", "floats_sent")
# The summary's other results, each with the least size that its rounding error goes by.
_RESULTS = {
    "solution": 0,
    "optimum": 0,
    "optimal_value": 1,
    "consensus_unit": 0,
    "error": 1,
    "relative_monitor": 1,
}
_SIZES = (
    "nodes", "edges", "edge_list", "rows", "held_out_rows", "features", "classes", "rows_by_class",
    "smallest_share", "largest_share", "empty_shares", "unknowns", "loss", "beta",
)  # fmt: skip


class Agreement(StrEnum):
    IDENTICAL = "identical"
    ROUNDING = "equal to rounding"
    DIFFERENT = "different"
    UNCHECKED = "not checked"


class Finding(NamedTuple):
    path: Path
    agreement: Agreement
    detail: str = ""


class Differs(InputError):
    """A stored number is not the one that is computed now."""


def may_end_elsewhere(stored: Run, again: Run) -> bool:
    """Say whether the two end apart, though the stored run did stop where its own rows said so."""
    if not again.has_ended or stored.iterations == again.iterations:
        return False
    try:
        errors = stored.judge.errors(stored.files.read_rows())
    except (InputError, KeyError):
        return False
    tolerance = stored.spec.tolerance
    return bool(errors[-1] <= tolerance and np.all(errors[:-1] > tolerance))


@dataclass
class Repetition:
    """A repetition holds each number of a stored run against those that are computed now."""

    stored: Run
    again: Run  # at the stored values of what was auto
    as_long: Run  # the same, or one that has been given the stored number of iterations
    searched: Run | None  # with a search of its own

    def finding(self) -> Finding:
        """Say how they agree, and in a sentence where they part."""
        path = self.stored.files.path
        if not self.again.has_ended:
            detail = f"It could not be run again: {self.again.message}"
            return Finding(path, Agreement.UNCHECKED, detail)
        try:
            rows = self.stored.files.read_rows()
            rounding = self._rounding_in_rows(rows)
            ending = self._ending()
            self._require_last_row(rows)
            self._require_same_setting()
            self._require_same_verdict(is_exact=not (rounding or ending))
            in_results = self._rounding_in_results()
            rounding = rounding or in_results
            search = self._search(is_exact=not rounding)
        except (Differs, Damaged) as error:
            return Finding(path, Agreement.DIFFERENT, str(error))
        agreement = Agreement.ROUNDING if rounding else Agreement.IDENTICAL
        return Finding(path, agreement, " ".join(filter(None, [rounding, ending, search])))

    def _claims(self, name: str) -> bool:
        return name not in unclaimed(self.stored)

    def _rounding_in_rows(self, old: Columns) -> str:
        """Say where the rows first differ by rounding, and raise if they differ by more."""
        new = self.as_long.columns()
        if list(old) != list(new):
            raise Differs(f"It has the columns {', '.join(old)}, and now {', '.join(new)}.")
        far = first_difference(old, new, exactly=False)
        if far:
            raise Differs(far)
        counts = len(old["iteration"]), len(new["iteration"])
        if counts[0] < counts[1] or (counts[0] > counts[1] and not self._is_seen_sooner):
            raise Differs(f"It has {counts[0]:,} rows, and now {counts[1]:,}.")
        return first_difference(old, new, exactly=True)

    @property
    def _is_seen_sooner(self) -> bool:
        return is_seen_sooner(self.stored, self.again)

    def _ending(self) -> str:
        stored, again = self.stored, self.again
        if would_go_on(stored, self.as_long):
            return "Today it would go on, until its agents agree too."
        if stored.status is not again.status:
            raise Differs(f"Its status is {stored.status}, and now {again.status}.")
        if stored.iterations != again.iterations:
            return f"It ended at iteration {stored.iterations:,}, and now at {again.iterations:,}."
        return ""

    def _require_last_row(self, rows: Columns) -> None:
        stored = self.stored
        claimed = {name: getattr(stored, name) for name in _OF_LAST_ROW} | stored.metrics
        claimed["iteration"] = stored.iterations
        for name in filter(self._claims, claimed | rows):
            if not (name in rows and name in claimed and are_same(claimed[name], rows[name][-1])):
                raise _unlike(f"{name} in summary.json")

    def _require_same_setting(self) -> None:
        stored, again = self.stored, self.again
        used = again.settled.keys | {"alpha": again.alpha}
        for key, value in stored.choices.items():
            if used.get(key) != value:
                raise _unlike(f"{key} in summary.json")
        if stored.trial_iterations and not stored.spec.is_tuned:
            raise _unlike("trial_iterations in summary.json")
        for name in filter(self._claims, _SIZES) if stored.read else ():
            if getattr(stored.read, name) != getattr(again.read, name):
                raise _unlike(f"{name} under read in summary.json")
        for key, value in stored.settled.identity.items() if self._claims("config.yaml") else ():
            if value != again.settled.identity.get(key):
                raise _unlike(f"{key} in config.yaml")
        origin = read_origin(stored.files)
        for name in ("choices", "trial_iterations", "read"):
            if origin is None or getattr(origin, name) != getattr(stored, name):
                raise _unlike("content of origin.json")

    def _require_same_verdict(self, is_exact: bool) -> None:
        """Where the rows are identical, so is what follows from them."""
        old, new = self.stored.rate, self.again.rate
        is_same = are_near_rates(old, new)
        if is_exact and self._claims("exact rate"):
            is_same = old == new
        if self._claims("rate") and not is_same:
            raise _unlike("rate in summary.json")
        if is_exact and self._claims("message") and self.stored.message != self.again.message:
            raise _unlike("message in summary.json")

    def _rounding_in_results(self) -> str:
        """Compare what the rows do not hold."""
        stored, again, rounding = self.stored, self.as_long, ""
        if stored.iterations != again.iterations:
            return ""
        results = {
            f"{name} in summary.json": (getattr(stored, name), getattr(again, name), size)
            for name, size in _RESULTS.items()
            if self._claims(name)
        }
        for name in ("estimates.npy", "buffers.npy"):
            old, new = (run.files.read_array(name) for run in (stored, again))
            if old is not None or self._claims(name):
                results[f"content of {name}"] = old, new, 0
        for title, (old, new, size) in results.items():
            if not are_near(old, new, size):
                raise _unlike(title)
            if not (rounding or are_same(old, new)):
                rounding = f"Its rows are identical, but the {title} is not."
        return rounding

    def _search(self, is_exact: bool) -> str:
        """Hold the tuned values to a new search, unless other rounding may lead that elsewhere."""
        stored, searched = self.stored, self.searched
        if searched is None:
            return "Its search is an earlier release's, and is not repeated." * stored.spec.is_tuned
        claimed = stored.choices | {"trial_iterations": stored.trial_iterations}
        found = searched.choices | {"trial_iterations": searched.trial_iterations}
        for key in claimed | found:
            if claimed.get(key) != found.get(key):
                text = f"Its search gave {key}={claimed.get(key)}, and now gives {found.get(key)}."
                if is_exact:
                    raise Differs(f"Its rows agree at the stored values. {text}")
                return text
        return ""


def _unlike(what: str) -> Differs:
    return Differs(f"Its rows agree, but the {what} does not.")
