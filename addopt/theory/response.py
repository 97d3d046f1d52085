"""A quick guess at whether a certificate exists, from a grid of frequencies. It proves nothing.

With u = m e + w for the middle m of each sector and r its radius, the sectors say |w| <= r |e|.
At z = rho exp(j theta), the multipliers add up to a complex weight S^2 (1 + j tau). With
g the gain from w to r e, a certificate needs the system's poles inside that circle, and on it

    || (S g / S + j tau) / sqrt(1 + tau^2) || < 1
"""

import math

import numpy as np

from addopt.arrays import Array
from addopt.scalar_search import bisect
from addopt.theory.certificate import Multipliers
from addopt.theory.systems import System

_POLES = 12  # the largest, whose angles join the grid
_MOST_MEMORY = 4  # log(1 + k)
_PEAKS = 14  # frequencies on which the multipliers are tuned


class Response:
    """The frequency response of a method's loop, at one step size."""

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

    def missed_peak(self, rho: float, multipliers: Multipliers) -> bool:
        """Look between the grid's points, and remember where the gain is too high."""
        angles, peaks = self._angles, self._peaks(rho, multipliers)
        beside = np.pad(peaks, 1)
        tops = np.flatnonzero((peaks >= beside[:-2]) & (peaks >= beside[2:]))
        for top in tops[np.argsort(-peaks[tops])][:3]:
            fine, at = angles, top
            for _ in range(2):
                fine = np.linspace(fine[max(at - 1, 0)], fine[min(at + 1, len(fine) - 1)], 9)
                gains = self._peaks(rho, multipliers, fine)
                at = np.argmax(gains)
            if gains[at] >= 1:
                self._found.append(float(fine[at]))
                return True
        return False

    def admits(self, rho: float, multipliers: Multipliers) -> bool:
        if self.least_rho >= rho:
            return False
        # The ends fail most often, and cost least to try.
        for angles in (np.array([0, math.pi]), self._angles[1:-1]):
            M = _scaled(self._gains(rho, angles), _weights(rho, angles, multipliers))
            try:
                np.linalg.cholesky(np.eye(M.shape[1]) - M.conj().mT @ M)
            except np.linalg.LinAlgError:
                return False
        return True

    def least_rate(self, multipliers: Multipliers, halvings: int) -> float:
        """Find the least rate that the multipliers admit, or 1 if there is none below it."""
        if not self.admits(1.0, multipliers):
            return 1.0
        fails = holds = 1 - self.least_rho  # gaps below 1
        while holds > 1e-13:
            holds /= 4
            if self.admits(1 - holds, multipliers):
                break
            fails = holds
        gap, _ = bisect(
            lambda gap: self.admits(1 - gap, multipliers), holds, fails, halvings=halvings
        )
        return 1 - gap

    def peak(self, rho: float, multipliers: Multipliers) -> float:
        return float(self._peaks(rho, multipliers).max()) if self.least_rho < rho else math.inf

    def better_multipliers(
        self, rho: float, multipliers: Multipliers, with_memory: bool
    ) -> Multipliers:
        """Improve the multipliers, by descent in log D and log(1 + k)."""
        from scipy.optimize import minimize

        peaks = self._peaks(rho, multipliers)
        room = np.ones(len(peaks))
        # At frequency 0 the gain is near 1 for every step size, so it is judged on its own scale.
        room[self._angles < 1e-9] = max(1e-9, 1 - (self._radius.sum() / self._middle.sum()) ** 2)
        # Memory is free enough to trade the worst frequencies for any that are left out.
        count, sharpness, effort = (len(peaks), 200, 50) if with_memory else (_PEAKS, 60, 20)
        worst = np.unique(np.r_[0, np.argsort((1 - peaks**2) / room)[:count]])
        angles, room, n = self._angles[worst], room[worst, None], len(multipliers.D)
        gains, lags = self._gains(rho, angles), _lags(rho, angles)

        def unpacked(x: Array) -> Multipliers:
            return Multipliers(np.exp(x[:n] - x[:n].max()), np.expm1(x[n:]).reshape(2, n))

        def soft_maximum(x: Array) -> tuple[float, Array]:
            now = unpacked(x)
            weights = _weights(rho, angles, now)
            U, values, Vh = np.linalg.svd(_scaled(gains, weights))
            excess = sharpness * (values**2 - 1) / room
            shares = np.exp(excess - excess.max())
            pull, sigma = (shares / shares.sum() * values / room)[:, None], values[:, None]
            tau, V = (weights.imag / weights.real)[:, :, None], Vh.conj().mT
            by_scale = (pull * sigma * (abs(U) ** 2 - abs(V) ** 2)).sum(axis=2)
            c = 1 / np.sqrt(1 + tau**2)
            by_tau = -2 * (pull * c * ((U.conj() * V).imag + sigma * tau * c * abs(V) ** 2)).sum(2)
            by_k = (
                by_scale * lags.real + by_tau * (lags.imag - tau[:, :, 0] * lags.real)
            ) / weights.real
            slope = np.r_[
                by_scale.sum(axis=0), (by_k.sum(axis=1) * now.D * (1 + now.memory)).ravel()
            ]
            return (excess.max() + math.log(shares.sum())) / sharpness, slope

        start = np.r_[np.log(multipliers.D), np.log1p(multipliers.memory).ravel()]
        most_memory = _MOST_MEMORY if with_memory else 0
        box = [(x - 5, x + 5) for x in start[:n]] + [(0, most_memory)] * 2 * n
        found = minimize(soft_maximum, start, jac=True, bounds=box, options={"maxfun": effort})
        return unpacked(found.x)

    def slack(self, rho: float, multipliers: Multipliers) -> float:
        """Return the multiple of I that could be added to the inequality."""
        F, B, C, E = self._loop
        peaks = self._peaks(rho, multipliers)
        angles, most = self._angles[np.unique(np.r_[0, np.argsort(-peaks)[:_PEAKS]])], 0.0
        for z, weight in zip(
            rho * np.exp(1j * angles), _weights(rho, angles, multipliers), strict=True
        ):
            xi, w = np.linalg.solve(z * np.eye(len(F)) - F, B), np.eye(len(E))
            e = C @ xi + E
            u, r = self._middle[:, None] * e + w, self._radius[:, None] * e
            p, q = r - w, r + w
            half, old = p.conj().T * weight @ q, np.vstack([p, q])[: multipliers.D_memory.size] / z
            try:
                root = np.linalg.cholesky(-half - half.conj().T)
            except np.linalg.LinAlgError:
                return 0.0
            size = np.linalg.norm(np.linalg.solve(root, np.vstack([xi, old, u]).conj().T), 2)
            most = max(most, float(size))
        return 1 / most**2

    def _peaks(self, rho: float, multipliers: Multipliers, angles: Array | None = None) -> Array:
        angles = self._angles if angles is None else angles
        M = _scaled(self._gains(rho, angles), _weights(rho, angles, multipliers))
        return np.sqrt(np.linalg.eigvalsh(M.conj().mT @ M)[:, -1])

    def _gains(self, rho: float, angles: Array) -> Array:
        (F, B, C, E), z = self._loop, rho * np.exp(1j * angles)[:, None, None]
        if self._modal:
            H = self._modal[0] / (z - self._poles) @ self._modal[1]
        else:
            H = C @ np.linalg.solve(z * np.eye(len(F)) - F, B)
        return self._radius[:, None] * (H + E)


def _lags(rho: float, angles: Array) -> np.ndarray:
    """Return what each condition with memory puts between p and q, at each angle."""
    lag = 1 - rho * np.exp(-1j * angles)[:, None]
    return np.array([lag.conj(), lag])


def _weights(rho: float, angles: Array, multipliers: Multipliers) -> np.ndarray:
    return multipliers.D * (1 + (multipliers.memory[:, None] * _lags(rho, angles)).sum(axis=0))


def _scaled(gains: Array, weights: np.ndarray) -> Array:
    S, tau = np.sqrt(weights.real), weights.imag / weights.real
    c, agents = 1 / np.sqrt(1 + tau**2), np.arange(S.shape[1])
    M = gains * (S[:, :, None] * (c / S)[:, None])
    M[:, agents, agents] += 1j * tau * c
    return M
