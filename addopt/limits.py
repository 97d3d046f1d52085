"""The stated limits on a job's size, and the one check of them. docs/files.md lists them."""

import math
from typing import NamedTuple

from addopt import resources
from addopt.errors import InputError


class Limit(NamedTuple):
    most: float
    unit: str


AGENTS = Limit(10**7, "nodes")
EDGES = Limit(10**8, "edges")
# NetworkX takes some 200 bytes and a few microseconds for each.
GENERATED = Limit(5 * 10**6, "nodes and edges")
CHARACTERS = Limit(1000, "characters")  # of a label, which every row or plot repeats
RUNS = Limit(10**5, "runs")  # of one command; each takes a folder
ALIASES = Limit(10**5, "repeated values")  # a few lines of YAML can make billions
INTERPOLATIONS = Limit(2000, "interpolations")  # OmegaConf takes half a millisecond for each

# A tracking method holds four arrays, and as many again, plus temporaries, while it steps.
_COPIES_OF_STATE = 12


def require_within(limit: Limit, count: float, what: str, remedy: str) -> None:
    if count > limit.most:
        raise InputError(
            f"{what} would take {min(count, 10**30):,.0f} {limit.unit}, and the limit is "
            f"{limit.most:,.0f}. {remedy}"
        )


def require_memory(shape: tuple[float, ...], what: str, remedy: str, item_size: int = 8) -> None:
    """Refuse an array that is larger than the memory of the machine, its container or its job."""
    memory = Limit(resources.memory_limit() / 1e6, "MB of memory")
    size = item_size * math.prod(float(min(length, 10**30)) for length in shape)
    require_within(memory, size / 1e6, what, remedy)


def require_state_memory(n: int, dimension: int, where: str = "") -> None:
    what = f"{where}{dimension:,} unknowns at each of {n:,} agents"
    require_memory((_COPIES_OF_STATE, n, dimension), what, "Use fewer agents or fewer features.")
