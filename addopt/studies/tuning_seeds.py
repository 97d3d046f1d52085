"""Runs that differ only in their seed, and whether they share one search."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from addopt.inputs.changes import flattened
from addopt.inputs.identity import has_auto_keys
from addopt.studies.job import Job

PER_SEED = (
    "Each seed is tuned anew, so the seeds of a curve may have different values. Set tuning.seed "
    "to tune once for all of them."
)


def is_tuned_per_seed(configs: Iterable[dict[str, Any]]) -> bool:
    own = [config for config in configs if config.get("tuning", {}).get("seed") is None]
    searches = {(_search_of(config), config.get("seed")) for config in own}
    counts = Counter(search for search, _ in searches if search)
    return any(count > 1 for count in counts.values())


def searches_first(jobs: Sequence[Job]) -> list[Job]:
    """Begin with one job of each shared search, so that no worker waits for another's."""
    leading: dict[str, Job] = {}
    for job in jobs:
        search = _search_of(job.values)
        if search and job.values.get("tuning", {}).get("seed") is not None:
            leading.setdefault(search, job)
    first = {job.path for job in leading.values()}
    return sorted(jobs, key=lambda job: job.path not in first)


def _search_of(config: dict[str, Any]) -> str | None:
    """Spell what a run has in common with its other seeds, if it needs a search."""
    flat = flattened(config)
    return repr(flat | {"seed": None}) if has_auto_keys(flat) else None
