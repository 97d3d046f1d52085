"""Runs that differ only in their seed, and whether they share one search."""

from collections import Counter
from collections.abc import Iterable

from addopt.spec.run_spec import RunSpec

PER_SEED = (
    "Each seed is tuned anew, so the seeds of a curve may have different values. Set tuning.seed "
    "to tune once for all of them."
)


def is_tuned_per_seed(specs: Iterable[RunSpec]) -> bool:
    own = [spec for spec in specs if spec.is_tuned and spec.tuning.seed is None]
    counts = Counter(search for search, _ in {(search_of(spec), spec.seed) for spec in own})
    return any(count > 1 for count in counts.values())


def search_of(spec: RunSpec) -> str:
    """Spell what a run has in common with its other seeds."""
    return repr(spec.keys | {"seed": None})
