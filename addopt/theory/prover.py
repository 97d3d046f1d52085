"""The search for the step sizes that can be proved safe, and for the best proved rate."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from addopt.arrays import Array
from addopt.scalar_search import bisect
from addopt.theory.certificate import Certificate, Multipliers, lyapunov_matrix, step_and_supply
from addopt.theory.probe import Probe
from addopt.theory.response import Response

_THINNEST = 1e-3  # a sector with s = l has no inside, so l is raised by this fraction
_RETREATS = (0, 1e-3, 4e-3, 0.016, 0.064, 0.25)  # from what the grid of frequencies suggests
_SECOND_LOOKS = 4  # after a peak was found between the grid's points
_MOST_REMEMBERED = 20  # gradients per iteration, over all agents, up to which memory is tried
_MEMORY_FITS = 7  # each is a costly descent; three failures bring the reach below 1%
_WORTH_MEMORY = 1.02  # times the gap between the rate and 1
NEAR_ZERO = 1e-3  # of the largest step; if this is proved too, the range counts as starting at 0


class Prover:
    """A prover searches for certificates, with s and l in multiples of `unit`.

    They also cover those functions times any factor from `scale` to 1.
    """

    def __init__(
        self,
        probe: Probe,
        s: Array,
        l: Array,
        unit: float,
        scale: float = 1,
        multipliers: Sequence[Multipliers] = (),
    ) -> None:
        self._probe, self._bounds, self._unit, self._scale = probe, (s, l), unit, scale
        self.is_small = len(s) <= 30
        self.accuracy = 1e-3 if self.is_small else 1e-2
        calls = len(probe.system(0.5 / unit).E) // len(s)
        self._s = np.tile(scale * s, calls)
        self._l = np.tile(np.maximum(l, s * (1 + _THINNEST)).clip(1e-9), calls)
        # The first multipliers are the best ones for tiny steps.
        first = Multipliers.without_memory((self._l - self._s).min() / (self._l - self._s))
        self._multipliers = [first, *multipliers]
        peaks: list[float] = []
        self._response = lru_cache(16)(lambda a: Response(probe.system(a), self._s, self._l, peaks))

    def widened(self, scale: float) -> "Prover":
        return Prover(self._probe, *self._bounds, self._unit, scale, self._multipliers[1:])

    def ladder(self) -> Array:
        return np.geomspace(8, 2.0**-25, 57 if self.is_small else 29) / self._unit

    def ends(
        self, is_refuted: Callable[[float], bool]
    ) -> tuple[Certificate | None, Certificate] | None:
        """Prove the ends of the range. The lower one is None if the range starts at 0."""
        inside = self._some_step()
        if inside is None:
            return None
        high = self._proved_edge(inside, 2.0, is_refuted)
        if high is None:
            return None
        if self.prove(NEAR_ZERO * high.alpha, tight=False):
            return None, high
        return self._proved_edge(min(inside, high.alpha), 0.5, is_refuted) or high, high

    def fastest(self, low: float, high: float) -> Certificate | None:
        from scipy.optimize import minimize_scalar

        passes = (True, False) if self.is_small else (False,)  # the first improves the multipliers
        for polish in passes:
            found = minimize_scalar(
                lambda a: max(self._rate(a, 7)[0], self._probe.settling * (1 + 1e-9 * a / high)),
                bounds=(low, high),
                options={"xatol": 4 * self.accuracy * high},
            )
            if polish:
                (rho, D), response = self._rate(found.x, 7), self._response(found.x)
                rho = max(rho - 0.02 * (1 - rho), (rho + response.least_rho) / 2)
                self._multipliers.append(response.better_multipliers(rho, D, D.has_memory))
        return self.prove(float(found.x))

    def prove(self, alpha: float, tight: bool = True) -> Certificate | None:
        """Prove this step size safe; if `tight`, with nearly the best rate that can be proved."""
        halvings = 0
        if tight:
            halvings = 11 if self.is_small else 7
        plain = [each for each in self._multipliers if not each.has_memory]
        rate, multipliers = self._checked_rate(alpha, halvings, plain)
        if len(plain) < len(self._multipliers) and (tight or rate == 1):
            faster, remembering = self._checked_rate(alpha, halvings, self._multipliers)
            if 1 - faster > _WORTH_MEMORY * (1 - rate):
                found = self._certificate(alpha, faster, remembering, tight)
                if found:
                    return found
        return self._certificate(alpha, rate, multipliers, tight) if rate < 1 else None

    def _certificate(
        self, alpha: float, rate: float, multipliers: Multipliers, tight: bool
    ) -> Certificate | None:
        system, sector = self._probe.system(alpha), (self._s, self._l)
        weights = multipliers.D, multipliers.D_memory
        steps = float(alpha), float(self._scale * alpha)
        retreats = _RETREATS[1:] if tight else (0.5, 0.9)
        for retreat in retreats:
            rho = rate + retreat * (1 - rate)
            slack = self._response(alpha).slack(rho, multipliers)
            if slack:
                terms = step_and_supply(system, *sector, *weights, rho)
                P = lyapunov_matrix(*terms, rho, slack / 2, largest=multipliers.has_memory)
                if P is not None:
                    found = Certificate(*steps, rho, self._unit, *system, *sector, P, *weights)
                    if found.holds():
                        self._probe.check(alpha)
                        return found
        return None

    def _checked_rate(
        self, alpha: float, halvings: int, among: Sequence[Multipliers]
    ) -> tuple[float, Multipliers]:
        """Do as `_rate`, and again if the gain has a peak between the grid's points."""
        for _ in range(_SECOND_LOOKS):
            rate, best = self._rate(alpha, halvings, among)
            if rate == 1 or not self._response(alpha).missed_peak(rate + 1e-3 * (1 - rate), best):
                break
        return rate, best

    def _rate(
        self, alpha: float, halvings: int, among: Sequence[Multipliers] = ()
    ) -> tuple[float, Multipliers]:
        """Estimate the rate with the best of some multipliers, or of all that were found so far."""
        response, rate, best = self._response(alpha), 1.0, self._multipliers[0]
        for D in reversed(among or self._multipliers):
            found = response.least_rate(D, halvings) if response.admits(rate, D) else rate
            if found < rate:
                rate, best = found, D
        return rate, best

    def _admitted(self, alpha: float) -> bool:
        return any(self._response(alpha).admits(1.0, D) for D in self._multipliers[::-1])

    def _some_step(self) -> float | None:
        ladder = self.ladder().tolist()
        for alpha in ladder:
            if self._admitted(alpha):
                return alpha
        alpha = min(ladder, key=lambda a: self._response(a).peak(1.0, self._multipliers[0]))
        if self._response(alpha).least_rho < 1:
            self._multipliers.append(
                self._response(alpha).better_multipliers(1.0, self._multipliers[0], False)
            )
        return alpha if self._admitted(alpha) else None

    def _proved_edge(
        self, inside: float, outwards: float, is_refuted: Callable[[float], bool]
    ) -> Certificate | None:
        edges = [self._extended_edge(self._edge(inside, outwards), outwards)]
        if len(self._s) <= _MOST_REMEMBERED and not is_refuted(edges[0] * outwards**0.01):
            edges += [self._extended_edge_with_memory(edges[0], outwards)]
        alphas = {alpha for edge in edges for alpha in _retreating(edge, outwards)}
        found = (self.prove(alpha, tight=False) for alpha in sorted(alphas, reverse=outwards > 1))
        return next(filter(None, found), None)

    def _extended_edge(self, edge: float, outwards: float) -> float:
        """Fit the multipliers to a step size just beyond the edge, for as long as that moves it."""
        for _ in range(4 if self.is_small else 2):
            beyond = self._response(edge * outwards ** (3 * self.accuracy))
            if beyond.least_rho >= 1:
                break
            self._multipliers.append(beyond.better_multipliers(1.0, self._multipliers[-1], False))
            edge, before = self._edge(edge, outwards**0.1), edge
            if abs(edge / before - 1) < 2 * self.accuracy:
                break
        return edge

    def _extended_edge_with_memory(self, edge: float, outwards: float) -> float:
        """Do the same with memory. It can gain much, so aim far, and nearer where that fails."""
        reach = 0.2
        for _ in range(_MEMORY_FITS):
            beyond, before = self._response(edge * outwards**reach), edge
            if beyond.least_rho < 1:
                self._multipliers.append(
                    beyond.better_multipliers(1.0, self._multipliers[-1], True)
                )
                edge = self._edge(edge, outwards**0.1)
                if edge == before:
                    self._multipliers.pop()
            if math.log(edge / before, outwards) < reach:
                reach /= 3
            if reach < 0.01:
                break
        return edge

    def _edge(self, start: float, factor: float) -> float:
        good = start
        for _ in range(60):
            bad = good * factor
            if not self._admitted(bad):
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
