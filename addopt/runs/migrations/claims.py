"""What `verify` cannot hold against a run of an earlier release."""

from addopt.running.verdict import Status
from addopt.runs.run import Run

_NEWER_SIZES = ("held_out_rows", "unknowns", "empty_shares", "edge_list", "rows_by_class", "loss")


def unclaimed(run: Run) -> set[str]:
    """Name the values and the files that it did not store, or stored with another meaning."""
    names = set()
    if run.first_format < 2:
        names.add("estimates.npy")
    if run.first_format < 5:
        names.update(_NEWER_SIZES, ["message", "config.yaml", "buffers.npy", "exact rate"])
        names.add("optimal_value")
    if run.first_format < 5 and run.consensus_error is None:
        names.add("consensus_error")
    is_at_floor = run.status is Status.CONVERGED and (run.error or 0) > run.spec.tolerance
    if run.first_format < 5 and is_at_floor:  # its rate was fitted down to another floor
        names.add("rate")
    if _was_judged_by_monitor_alone(run):  # its error is its relative_monitor
        names.update(["error", "consensus_unit", "rate"])
    return names


def is_seen_sooner(stored: Run, again: Run) -> bool:
    """Say whether it diverged, and today's run ends first since its agents have parted."""
    both_diverged = stored.status is again.status is Status.DIVERGED
    return both_diverged and _was_judged_by_monitor_alone(stored)


def would_go_on(stored: Run, as_long: Run) -> bool:
    """Say whether it converged, and today's run is still bringing its agents together there."""
    statuses = stored.status, as_long.status
    is_early = statuses == (Status.CONVERGED, Status.MAX_ITERATIONS)
    return is_early and _was_judged_by_monitor_alone(stored)


def _was_judged_by_monitor_alone(run: Run) -> bool:
    """Up to format 4, the error left out the agents' disagreement."""
    return run.first_format < 5 and not (run.judge.knows_optimum or run.consensus_unit)
