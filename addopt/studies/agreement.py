"""Whether two folders hold the same result: identical, equal to rounding, or different."""

from enum import StrEnum
from typing import Any

import numpy as np

from addopt.running.verdict import Status
from addopt.storage.folder import RunFolder

# Another processor rounds each iteration otherwise. That moves a value by a tiny part of itself,
# and near the optimum by some hundred epsilons of the largest value that the column has had.
_OF_ITSELF, _OF_LARGEST = 1e-9, 1e-13
_MEASURED = "seconds"  # no run repeats this column


class Agreement(StrEnum):
    IDENTICAL = "identical"
    ROUNDING = "equal to rounding"
    DIFFERENT = "different"
    UNCHECKED = "not checked"


def compared(stored: RunFolder, again: RunFolder) -> tuple[Agreement, str]:
    """Compare a stored run with its repetition, and say in a sentence where they part."""
    before, now = stored.read_summary(), again.read_summary()
    old, new = stored.read_residuals(before), again.read_residuals(now)
    old.pop(_MEASURED, None)
    for name in old:
        if name not in new:
            return Agreement.DIFFERENT, f"It has the column {name}, which is not computed now."
    far = _first_difference(old, new, exactly=False)
    if far:
        return Agreement.DIFFERENT, far
    near = _first_difference(old, new, exactly=True)
    is_earlier = before.was_judged_by_monitor_alone
    if before.iterations != now.iterations:
        # Rounding may carry the last row across the tolerance.
        is_near = near and before.status is now.status is Status.CONVERGED
        ends = f"It ended at iteration {before.iterations:,}, and now at {now.iterations:,}."
        if is_earlier and before.status is now.status is Status.DIVERGED:  # it is seen sooner now
            return Agreement.ROUNDING if near else Agreement.IDENTICAL, ends
        return (Agreement.ROUNDING, f"{near} {ends}") if is_near else (Agreement.DIFFERENT, ends)
    # Agents that were about to agree do not make an earlier release's result wrong.
    statuses = before.status, now.status
    was_early = is_earlier and statuses == (Status.CONVERGED, Status.MAX_ITERATIONS)
    if before.status is not now.status and not was_early:
        return Agreement.DIFFERENT, f"Its status is {before.status}, and now {now.status}."
    # Each has the values whose size sets its rounding error.
    results: dict[str, tuple[Any, Any, Any]] = {
        f"{name} in summary.json": (value, new[name][-1], new[name])
        for name, value in ({"residual": before.residual} | before.metrics).items()
        if name in old
    }
    results["solution in summary.json"] = before.solution, now.solution, now.solution
    estimates = stored.read_estimates()
    if estimates is not None:  # format 1 kept none
        results["content of estimates.npy"] = estimates, again.read_estimates(), estimates
    buffers = stored.read_buffers()
    if buffers is not None:
        results["content of buffers.npy"] = buffers, again.read_buffers(), buffers
    for title, values in results.items():
        first, second, sizes = (np.array(each, float) for each in values)
        if first.shape != second.shape or _differ(first, second, _finite(sizes).max()).any():
            return Agreement.DIFFERENT, f"Its rows agree, but the {title} does not."
        if not near and _differ(first, second, None).any():
            near = f"Its rows are identical, but the {title} is not."
    remark = "Today it would go on, until its agents agree too." if was_early else ""
    return Agreement.ROUNDING if near else Agreement.IDENTICAL, f"{near or ''} {remark}".strip()


def _first_difference(old: dict[str, Any], new: dict[str, Any], exactly: bool) -> str | None:
    rows, firsts = min(len(old["iteration"]), len(new["iteration"])), {}
    for name in old:
        first, second = old[name][:rows], new[name][:rows]
        is_exact = exactly or second.dtype.kind == "i"
        marks = _differ(first, second, None if is_exact else np.maximum.accumulate(_finite(second)))
        if marks.any():
            firsts[name] = int(marks.argmax())
    if not firsts:
        return None
    name = min(firsts, key=firsts.__getitem__)
    row = firsts[name]
    return (
        f"From row {row + 1:,} (iteration {new['iteration'][row]:,}), where {name} is "
        f"{old[name][row].item()!r}, and now {new[name][row].item()!r}."
    )


def _differ(first: np.ndarray, second: np.ndarray, largest: Any) -> np.ndarray:
    """Mark the values that differ: beyond rounding, or at all if no `largest` one is given."""
    with np.errstate(all="ignore"):
        allowed = 0 if largest is None else _OF_ITSELF * _finite(second) + _OF_LARGEST * largest
        is_close = abs(first - second) <= allowed
    return ~is_close & (np.isfinite(first) | np.isfinite(second))  # JSON has only null for the rest


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), abs(values), 0)
