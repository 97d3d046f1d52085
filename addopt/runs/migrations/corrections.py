"""The stored runs that a later release would not make alike. A sweep or a study makes them anew.

A release that corrects a number, a verdict or the tuner raises the format, and adds an entry here.
"""

from collections.abc import Callable
from typing import NamedTuple

from addopt.keys.catalogue import key_named
from addopt.running.verdict import Status
from addopt.runs.run import Run
from addopt.spec.inputs import has_users_code, named_files


class Correction(NamedTuple):
    since: int  # the first format that has it
    affects: Callable[[Run], object]
    reason: str
    is_of_numbers: bool = True  # and not only of what is known about them, or of their tuning


def _was_judged_at_its_length(run: Run) -> bool:
    spec, status = run.spec, run.status
    if status is Status.CONVERGED:  # the rounding floor was 1e-9, and bounded the fit of the rate
        return (run.error or 0) > spec.tolerance
    if "is not stable" in run.message:  # that was said without evidence
        return True
    if status is Status.DIVERGED and run.settled.schedule != "constant":
        return True
    is_warm = key_named("start").names_file(spec.start)
    return run.has_ended and (is_warm or spec.clock.asynchronous)


CORRECTIONS = (
    Correction(
        5,
        lambda run: run.has_ended and not run.judge.knows_optimum,
        "Before version 0.5, a run with no known optimum was judged without its agents' agreement.",
    ),
    Correction(
        5,
        _was_judged_at_its_length,
        "Version 0.5 has corrected the verdict on runs that end at the rounding floor or on a "
        "plateau, have a shrinking step size, start from a file, or are asynchronous.",
    ),
    Correction(
        5, lambda run: run.spec.is_tuned, "Version 0.5 has changed the search for auto.", False
    ),
    Correction(
        5,
        lambda run: has_users_code(run.spec),
        "Before version 0.5, a run did not record the files and packages that your code used.",
        False,
    ),
    Correction(
        4,
        lambda run: any(named_files(run.spec)),
        "Version 0.4 has corrected the readers of files.",
        False,
    ),
)


def correction_of(run: Run, of_numbers: bool = False) -> str | None:
    """Say why today's release would not make a stored run alike, if it would not."""
    for each in CORRECTIONS:
        is_asked = each.is_of_numbers or not of_numbers
        if is_asked and run.first_format < each.since and each.affects(run):
            return each.reason
    return None
