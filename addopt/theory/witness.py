"""Quadratics of the class on which a step size diverges. No theorem can allow such a step."""

from collections.abc import Callable
from itertools import product

import numpy as np

from addopt.arrays import Array
from addopt.randomness import Stream, generator
from addopt.scalar_search import bisect
from addopt.theory.systems import System

_ALL_CHOICES = 10  # agents, up to which every choice of s_i or l_i is tried
_GROWS = 1 + 1e-10  # a spectral radius that is above 1 by more than rounding
_CLIMBS, _STARTS = 6, 4  # of the local search; a witness that is missed makes no proof wrong


class Witnesses:
    """A witness is a choice of curvatures h_i, each s_i or l_i, for which the iteration grows."""

    def __init__(self, system_at: Callable[[float], System], s: Array, l: Array) -> None:
        self._system_at, self._s, self._l = system_at, s, l
        self._known = [l, s]

    def first_above(self, safe: float, accuracy: float) -> tuple[float, Array] | None:
        """Return the least step size above `safe` for which one was found, and that one."""
        for bad in safe * np.array([1 + accuracy, 1.02, 1.1, 1.3, *np.geomspace(2, 1024, 10)]):
            found = self.at(bad)
            if found is not None:
                break
        else:
            return None

        def looks_safe(alpha: float) -> bool:
            nonlocal found
            h = self._known_one(self._system_at(alpha))
            found = found if h is None else h
            return h is None

        while True:
            good, bad = bisect(looks_safe, safe, bad, ratio=1 + accuracy)
            h = None if good == safe else self.at(good, thorough=True)
            if h is None:
                return float(bad), found
            bad, found = good, h

    def at(self, alpha: float, thorough: bool = False) -> Array | None:
        system, n = self._system_at(alpha), len(self._s)
        h = self._known_one(system)
        if h is not None:
            return h
        if thorough and n <= _ALL_CHOICES:
            choices = np.where(list(product([0, 1], repeat=n)), self._l, self._s)
            h = choices[np.argmax(_radii(system, choices))]
        else:
            coins = generator(0, Stream.PROBE).random((_STARTS if thorough else 0, n)) < 0.5
            starts = [*self._known[-2:], *np.where(coins, self._l, self._s)]
            h = max((self._climb(system, start) for start in starts), key=lambda top: top[0])[1]
        self._known.append(h)
        return self._known_one(system)

    def _known_one(self, system: System) -> Array | None:
        choices = np.array([self._l, *self._known[-3:]])
        radii = _radii(system, choices)
        return choices[np.argmax(radii)] if radii.max() > _GROWS else None

    def _climb(self, system: System, h: Array) -> tuple[float, Array]:
        """Move each h_i to the end at which the leading oscillation should grow faster."""
        best = 0.0, h
        for _ in range(_CLIMBS):
            loop = system.closed(np.resize(h, len(system.E)))
            values, modes = np.linalg.eig(loop.F)
            # The slowest mode of plain descent is real and just below 1, and would hide the others.
            k = np.argmax(
                np.where((values.imag == 0) & (values.real > 0) & (values.real < 1), 0, abs(values))
            )
            if abs(values[k]) <= best[0]:
                break
            best = float(abs(values[k])), h
            inward = np.linalg.lstsq(modes.T, np.eye(len(values))[k], rcond=None)[0] @ loop.B
            slope = (values[k].conj() * inward * (loop.C @ modes[:, k])).real
            h = np.where(slope.reshape(-1, len(h)).sum(axis=0) > 0, self._l, self._s)
        return best


def _radii(system: System, choices: Array) -> Array:
    h = np.tile(choices, len(system.E) // choices.shape[1])[:, None]
    points = np.linalg.solve(np.eye(len(system.E)) - system.E * h, system.C)
    return abs(np.linalg.eigvals(system.F + system.B * h @ points)).max(axis=1)
