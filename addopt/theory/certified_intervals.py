"""Proving a whole interval of step sizes with a few certificates.

If the step size only scales the gradients, then a step of c a on the functions f_i is a step of a
on the functions c f_i. For c from c0 to 1, all of those lie in the sector from c0 s to l. So one
certificate at a, for that wider sector, proves every step size from c0 a to a.
"""

from addopt.theory.certificate import Certificate
from addopt.theory.prover import Prover

_SCALES = (0.05, 0.2, 0.4, 0.6, 0.8, 0.9, 0.96, 0.99, 0.997, 0.999)  # the values of c0 to try
_MOST_TRIES = 40  # each may take ten proofs; what is not covered by then is given up


def cover(prover: Prover, low: float, inside: float, high: float) -> list[Certificate]:
    """Prove intervals that join without a gap, in order, as near `low` and `high` as can be."""
    intervals: list[Certificate] = []
    top, retreat = high, prover.accuracy / 2
    for _ in range(_MOST_TRIES):
        interval = _widest(prover, top, low)
        if interval:
            intervals.insert(0, interval)
            top = interval.alpha_min
            if top <= low * (1 + 1e-12):
                break
        elif top > inside:  # what lies above a gap is given up
            intervals, top, retreat = [], max(inside, top * (1 - retreat)), 2 * retreat
        else:
            break
    return intervals


def _widest(prover: Prover, top: float, low: float) -> Certificate | None:
    scales = [low / top, *(scale for scale in _SCALES if low / top < scale <= 1 - prover.accuracy)]
    found = (prover.widened(scale).prove(top, tight=False) for scale in scales)
    return next(filter(None, found), None)
