"""The values that a search may try, and the scales of a setting that say where to begin."""

import math
from collections.abc import Sequence

import numpy as np

from addopt.graphs.weights import Mixing
from addopt.methods.parameters import is_whole, search_range
from addopt.networks.links import GAMMA, GAMMA_RANGE
from addopt.networks.opening import open_network
from addopt.randomness import Stream, generator
from addopt.running.setting import Setting

OCTAVE = 32  # rungs of the ladder from one step size to its double
MIDDLE = 32 * OCTAVE  # the rung of 1 / curvature
_PARAMETER_VALUES = 29  # both ends, and four values in each of the search's seven strides
_LIKELY = (1e-2, 1e4)  # the largest curvature over that along the first gradients
_SLOW_MIXING = 64  # iterations
_STEP_TIMES_MIXING = 4  # on a slow graph, about the largest stable step size times l and that time


def step_size_ladder(setting: Setting) -> list[float]:
    """List step sizes in equal ratios, far to both sides of 1 / curvature.

    They are round numbers, so that rounding in the curvature does not move them.
    """
    middle = -round(OCTAVE * math.log2(_curvature(setting)))
    return [rounded(2 ** ((middle + j) / OCTAVE)) for j in range(-MIDDLE, MIDDLE + 1)]


def _curvature(setting: Setting) -> float:
    """Return the largest curvature at the centre, unless the way there shows quite another."""
    objectives = setting.objectives.thinned(8) if setting.is_large else setting.objectives
    with np.errstate(all="ignore"):
        curvatures = np.linalg.norm(objectives.steepest_directions(setting.centre), axis=1)
    local = float(setting.communicator.gather(curvatures).max())
    # A user's function may be flat at the centre, as z^4 is, or may have a kink there.
    if not objectives.traits.is_convex_linear:
        gradient, length = setting.first_steps
        if gradient and length and not _LIKELY[0] < local * length / gradient < _LIKELY[1]:
            return gradient / length
    return local if 0 < local < math.inf else 1


def scan(setting: Setting) -> range:
    """List the rungs at which a search begins if it knows nothing yet."""
    if setting.method.uses_argmin:  # an implicit step is best near 1 / sqrt(l s), far above 1 / l
        return range(MIDDLE - 3 * OCTAVE, MIDDLE + 13 * OCTAVE, 2 * OCTAVE)
    return range(MIDDLE - 5 * OCTAVE, MIDDLE + 3 * OCTAVE, OCTAVE)


def first_rungs(setting: Setting, mixing: int) -> Sequence[int]:
    """Scan the ladder. On a slow graph, where trials must be long, begin at a guess."""
    if mixing <= _SLOW_MIXING or setting.method.uses_argmin:
        return scan(setting)
    guess = MIDDLE - round(OCTAVE * math.log2(mixing / _STEP_TIMES_MIXING))
    return [guess - OCTAVE, guess]


def parameter_values(setting: Setting, name: str) -> list[float]:
    """List values over a parameter's range: in equal ratios if its ends are 20 times apart."""
    kind, is_gamma = type(setting.method), name == GAMMA
    low, high = GAMMA_RANGE if is_gamma else search_range(kind, name)
    spaced = (np.geomspace if 0 < 20 * low <= high else np.linspace)(low, high, _PARAMETER_VALUES)
    values = [min(max(rounded(value), low), high) for value in spaced]
    as_kind = round if not is_gamma and is_whole(kind, name) else float
    return sorted(set(map(as_kind, values)))


def mixing_time(setting: Setting, limit: int, calls: Sequence[Mixing] = ()) -> int:
    """Count the iterations in which the method's mixing shrinks a disagreement a hundredfold."""
    n, communicator = setting.graph.n, setting.communicator
    mixings = [name for name in calls or setting.method.mixing if name != "collect"]
    if not mixings:
        return 0
    # Changed packets could keep the agents apart for ever.
    network = open_network(setting.links, setting.graph, setting.seed, communicator, intact=True)
    noise = generator(0, Stream.PROBE).standard_normal((n, 1, 1))
    V = setting.own_rows(noise - noise.mean())  # push keeps the sum, so this goes to 0
    for k in range(1, limit):
        network.begin_round(k)
        V = getattr(network, mixings[0])(V)
        total, squares = communicator.total(np.array([V.sum(), np.sum(V * V)]))
        if squares - total**2 / n <= 1e-4 * n:
            return k
    return limit


def rounded(value: float) -> float:
    return float(f"{value:.4g}")
