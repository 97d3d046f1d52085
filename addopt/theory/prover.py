"""The search for the step sizes that can be proved safe, and for the best proved rate."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from addopt.arrays import Array
from addopt.search import bisect
from addopt.theory.certificate import Certificate, lyapunov_matrix, sector_matrix
from addopt.theory.probe import Probe
from addopt.theory.response import Response

_THINNEST = 1e-3  # a sector with s = l has no inside, so l is raised by this fraction
_RETREATS = (0, 1e-3, 4e-3, 0.016, 0.064, 0.25)  # from what the grid of frequencies suggests
_SECOND_LOOKS = 4  # after a peak was found between the grid's points
NEAR_ZERO = 1e-3  # of the largest step; if this is proved too, the range counts as starting at 0


class Prover:
    """s and l are in multiples of `unit`. The functions may also be scaled down to `scale`."""

    def __init__(
        self,
        probe: Probe,
        s: Array,
        l: Array,
        unit: float,
        scale: float = 1,
        multipliers: Sequence[Array] = (),
    ) -> None:
        self._probe, self._bounds, self._unit, self._scale = probe, (s, l), unit, scale
        self.is_small = len(s) <= 30
        self.accuracy = 1e-3 if self.is_small else 1e-2
        calls = len(probe.system(0.5 / unit).E) // len(s)
        self._s = np.tile(scale * s, calls)
        self._l = np.tile(np.maximum(l, s * (1 + _THINNEST)).clip(1e-9), calls)
        # The first multipliers are the best ones for tiny steps.
        self._multipliers = [(self._l - self._s).min() / (self._l - self._s), *multipliers]
        peaks: list[float] = []
        self._response = lru_cache(16)(lambda a: Response(probe.system(a), self._s, self._l, peaks))

    def widened(self, scale: float) -> "Prover":
        return Prover(self._probe, *self._bounds, self._unit, scale, self._multipliers[1:])

    def ladder(self) -> Array:
        return np.geomspace(8, 2.0**-25, 57 if self.is_small else 29) / self._unit

    def ends(self) -> tuple[Certificate | None, Certificate] | None:
        """Prove the ends of the range. The lower one is None if the range starts at 0."""
        if (inside := self._some_step()) is None:
            return None
        high = self._proved_edge(inside, 2.0)
        if high is None:
            return None
        if self.prove(NEAR_ZERO * high.alpha, tight=False):
            return None, high
        return self._proved_edge(min(inside, high.alpha), 0.5) or high, high

    def fastest(self, low: float, high: float) -> Certificate | None:
        from scipy.optimize import minimize_scalar

        for polish in (True, False) if self.is_small else (False,):
            found = minimize_scalar(
                lambda a: max(self._rate(a, 7)[0], self._probe.settling * (1 + 1e-9 * a / high)),
                bounds=(low, high),
                options={"xatol": 4 * self.accuracy * high},
            )
            if polish:
                (rho, D), response = self._rate(found.x, 7), self._response(found.x)
                rho = max(rho - 0.02 * (1 - rho), (rho + response.least_rho) / 2)
                self._multipliers.append(response.better_multipliers(rho, D))
        return self.prove(float(found.x))

    def prove(self, alpha: float, tight: bool = True) -> Certificate | None:
        """Prove this step size safe; if `tight`, with nearly the best rate that can be proved."""
        for _ in range(_SECOND_LOOKS):
            best, D = self._rate(alpha, (11 if self.is_small else 7) if tight else 0)
            if best == 1 or not self._response(alpha).missed_peak(best + 1e-3 * (1 - best), D):
                break
        system = self._probe.system(alpha)
        for retreat in (_RETREATS[1:] if tight else (0.5, 0.9)) if best < 1 else ():
            rho = best + retreat * (1 - best)
            if slack := self._response(alpha).slack(rho, D):
                P = lyapunov_matrix(
                    system, sector_matrix(system, self._s, self._l, D), rho, slack / 2
                )
                if P is not None:
                    steps = float(alpha), float(self._scale * alpha)
                    found = Certificate(*steps, rho, self._unit, *system, self._s, self._l, P, D)
                    if found.holds():
                        self._probe.check(alpha)
                        return found
        return None

    def _rate(self, alpha: float, halvings: int) -> tuple[float, Array]:
        """Estimate the rate with the best of the multipliers found so far."""
        response, rate, best = self._response(alpha), 1.0, self._multipliers[0]
        for D in self._multipliers[::-1]:
            if response.admits(rate, D) and (found := response.least_rate(D, halvings)) < rate:
                rate, best = found, D
        return rate, best

    def _admitted(self, alpha: float) -> bool:
        return any(self._response(alpha).admits(1.0, D) for D in self._multipliers[::-1])

    def _some_step(self) -> float | None:
        for alpha in (ladder := self.ladder().tolist()):
            if self._admitted(alpha):
                return alpha
        alpha = min(ladder, key=lambda a: self._response(a).peak(1.0, self._multipliers[0]))
        if self._response(alpha).least_rho < 1:
            self._multipliers.append(
                self._response(alpha).better_multipliers(1.0, self._multipliers[0])
            )
        return alpha if self._admitted(alpha) else None

    def _proved_edge(self, inside: float, outwards: float) -> Certificate | None:
        edge, D = self._edge(inside, outwards), self._multipliers[-1]
        for _ in range(4 if self.is_small else 2):
            beyond = self._response(edge * outwards ** (3 * self.accuracy))
            if beyond.least_rho >= 1:
                break
            self._multipliers.append(D := beyond.better_multipliers(1.0, D))
            edge, before = self._edge(edge, outwards**0.1), edge
            if abs(edge / before - 1) < 2 * self.accuracy:
                break
        found = (self.prove(alpha, tight=False) for alpha in _retreating(edge, outwards))
        return next((certificate for certificate in found if certificate), None)

    def _edge(self, start: float, factor: float) -> float:
        good = start
        for _ in range(60):
            if not self._admitted(bad := good * factor):
                break
            good = bad
        for _ in range(_SECOND_LOOKS):
            good, bad = bisect(self._admitted, good, bad, ratio=math.exp(self.accuracy))
            response = self._response(good)
            D = next((D for D in self._multipliers[::-1] if response.admits(1.0, D)), None)
            if D is not None and not response.missed_peak(1.0, D):
                break
            # Step back until the finer grid agrees.
            for retreat in (1 + np.geomspace(0.005, 1, 6)) ** -np.sign(factor - 1):
                if self._admitted(good * retreat):
                    good, bad = good * retreat, good
                    break
        return good


def _retreating(edge: float, outwards: float) -> Iterator[float]:
    for retreat in _RETREATS:
        yield edge * (1 - retreat if outwards > 1 else 1 + retreat)
