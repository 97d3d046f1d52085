"""A quick guess at whether a certificate exists, from a grid of frequencies. It proves nothing.

With u = m e + w for the middle m of each sector and r its radius, the sectors say |w| <= r |e|.
A certificate exists if the gain from D^(1/2) w to D^(1/2) r e is below 1 on the circle of radius
rho, and the system's poles are inside it.
"""

import math

import numpy as np

from addopt.arrays import Array
from addopt.search import bisect
from addopt.theory.systems import System

_POLES = 12  # the largest, whose angles join the grid
_SHARPNESS = 60  # of the soft maximum over frequencies
_PEAKS = 14  # frequencies on which the multipliers are tuned


class Response:
    def __init__(self, system: System, s: Array, l: Array, found: list[float]) -> None:
        """Prepare the grid.

        `found` are the angles of narrow peaks, common to all responses of a search.
        """
        self._found = found
        self._middle, self._radius = (l + s) / 2, (l - s) / 2
        self._loop = loop = system.closed(self._middle)
        self._poles, modes = np.linalg.eig(loop.F)
        self.least_rho = float(abs(self._poles).max())
        try:  # by its modes, unless they are all but dependent
            inward = np.linalg.solve(modes, loop.B)
            self._modal = (loop.C @ modes, inward) if abs(inward).max() < 1e5 else None
        except np.linalg.LinAlgError:
            self._modal = None
        leading = self._poles[np.argsort(-abs(self._poles))]
        angles = np.angle(leading[leading.imag > 1e-12][:_POLES])
        even = np.linspace(0, math.pi, 49 if len(s) <= 30 else 21)
        self._grid = np.r_[even, np.geomspace(0.003, 0.1, 5), angles]
        self._merged = -1, self._grid  # with that many of the found angles

    @property
    def _angles(self) -> Array:
        if self._merged[0] != len(self._found):
            self._merged = len(self._found), np.unique(np.r_[self._grid, self._found[-_PEAKS:]])
        return self._merged[1]

    def missed_peak(self, rho: float, D: Array) -> bool:
        """Look between the grid's points, and remember where the gain is too high."""
        angles, peaks = self._angles, self._peaks(rho, D)
        beside = np.pad(peaks, 1)
        tops = np.flatnonzero((peaks >= beside[:-2]) & (peaks >= beside[2:]))
        for top in tops[np.argsort(-peaks[tops])][:3]:
            fine, at = angles, top
            for _ in range(2):
                fine = np.linspace(fine[max(at - 1, 0)], fine[min(at + 1, len(fine) - 1)], 9)
                at = np.argmax(gains := self._peaks(rho, D, fine))
            if gains[at] >= 1:
                self._found.append(float(fine[at]))
                return True
        return False

    def admits(self, rho: float, D: Array) -> bool:
        if self.least_rho >= rho:
            return False
        # The ends fail most often, and cost least to try.
        for angles in (np.array([0, math.pi]), self._angles[1:-1]):
            M = _scaled(self._gains(rho, angles), D)
            try:
                np.linalg.cholesky(np.eye(len(D)) - M.conj().mT @ M)
            except np.linalg.LinAlgError:
                return False
        return True

    def least_rate(self, D: Array, halvings: int) -> float:
        """Find the least rate that the multipliers admit, or 1 if there is none below it."""
        if not self.admits(1.0, D):
            return 1.0
        fails = holds = 1 - self.least_rho  # gaps below 1
        while holds > 1e-13 and not self.admits(1 - (holds := holds / 4), D):
            fails = holds
        return 1 - bisect(lambda gap: self.admits(1 - gap, D), holds, fails, halvings=halvings)[0]

    def peak(self, rho: float, D: Array) -> float:
        return float(self._peaks(rho, D).max()) if self.least_rho < rho else math.inf

    def better_multipliers(self, rho: float, D: Array) -> Array:
        """Improve the multipliers. The gain at each frequency is convex in log D."""
        from scipy.optimize import minimize

        peaks = self._peaks(rho, D)
        room = np.ones(len(peaks))
        # At frequency 0 the gain is near 1 for every step size, so it is judged on its own scale.
        room[self._angles < 1e-9] = max(1e-9, 1 - (self._radius.sum() / self._middle.sum()) ** 2)
        worst = np.unique(np.r_[0, np.argsort((1 - peaks**2) / room)[:_PEAKS]])
        gains, room = self._gains(rho, self._angles[worst]), room[worst, None]

        def soft_maximum(x: Array) -> tuple[float, Array]:
            U, values, Vh = np.linalg.svd(_scaled(gains, np.exp(x)))
            excess = _SHARPNESS * (values**2 - 1) / room
            weights = np.exp(excess - excess.max())
            pull = (weights / weights.sum() * values**2 / room)[:, None]
            slope = (pull * (abs(U) ** 2 - abs(Vh.mT) ** 2)).sum(axis=(0, 2))
            return (excess.max() + math.log(weights.sum())) / _SHARPNESS, slope

        start = np.log(D)
        box = list(zip(start - 5, start + 5, strict=True))
        found = minimize(soft_maximum, start, jac=True, bounds=box, options={"maxfun": 20})
        return np.exp(found.x - found.x.max())

    def slack(self, rho: float, D: Array) -> float:
        """Return the multiple of I that could be added to the inequality."""
        F, B, C, E = self._loop
        peaks = self._peaks(rho, D)
        angles, most = self._angles[np.unique(np.r_[0, np.argsort(-peaks)[:_PEAKS]])], 0.0
        for z in rho * np.exp(1j * angles):
            xi = np.linalg.solve(z * np.eye(len(F)) - F, B)
            e = C @ xi + E
            u, r = self._middle[:, None] * e + np.eye(len(D)), (D**0.5 * self._radius)[:, None] * e
            try:
                root = np.linalg.cholesky(2 * (np.diag(D) - r.conj().T @ r))
            except np.linalg.LinAlgError:
                return 0.0
            size = np.linalg.norm(np.linalg.solve(root, np.vstack([xi, u]).conj().T), 2)
            most = max(most, float(size))
        return 1 / most**2

    def _peaks(self, rho: float, D: Array, angles: Array | None = None) -> Array:
        M = _scaled(self._gains(rho, self._angles if angles is None else angles), D)
        return np.sqrt(np.linalg.eigvalsh(M.conj().mT @ M)[:, -1])

    def _gains(self, rho: float, angles: Array) -> Array:
        (F, B, C, E), z = self._loop, rho * np.exp(1j * angles)[:, None, None]
        if self._modal:
            H = self._modal[0] / (z - self._poles) @ self._modal[1]
        else:
            H = C @ np.linalg.solve(z * np.eye(len(F)) - F, B)
        return self._radius[:, None] * (H + E)


def _scaled(gains: Array, D: Array) -> Array:
    return gains * np.sqrt(D[:, None] / D)
