"""A method's step as matrices, found by feeding it unit vectors through the two seams.

Some fields of the state, such as push-sum's y, depend on neither the start nor the gradients. Once
they have settled, an exact method is linear in the other fields and in the gradients.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.graphs.graph import Graph
from addopt.graphs.spectrum import second_modulus
from addopt.graphs.weights import weight_matrix
from addopt.methods.base import Method, Step
from addopt.randomness import Stream, generator
from addopt.theory.probe_harness import Feed, ProbeHarness
from addopt.theory.systems import System, conserved_sums, reduced

MOST_STATES = 650  # five fields at each of the 128 agents that a certificate may have
_MOST_STEPS = 300_000  # for y to settle
_MEMORY = 12  # steps, within which every field is taken to show what it depends on
_AGREEMENT = 1e-8  # relative; far above the rounding of a few steps, and far below any fault
_NOT_LINEAR = "its step is not linear in its state and the gradients, coordinate by coordinate"


class _Full(NamedTuple):
    system: System
    conserved: Array  # rows that no step changes


class Probe:
    """A probe finds a step's matrices. It divides gradients by `unit`, to scale them well."""

    def __init__(
        self,
        graph: Graph,
        method: Method,
        rounds: int,
        unit: float,
        step_fractions: Array | None = None,
    ) -> None:
        self._harness, self._n, self._unit = ProbeHarness(graph, method, rounds), graph.n, unit
        self._step_fractions = step_fractions  # of the step size, at each agent
        self._rng, alpha = generator(0, Stream.PROBE), 0.05 / unit / graph.n
        self._scales = self._linear_fields(alpha)
        self._base, self._steps, observed = self._settled(alpha)
        self._sizes = [getattr(self._base, name).size for name in self._scales]
        if sum(self._sizes) > MOST_STATES:
            self._harness.refuse(
                f"its state has {sum(self._sizes):,} numbers per coordinate on this graph, and "
                f"the limit is {MOST_STATES}"
            )
        self.settling = 0.0  # the rate of that transient, which no proved rate can beat
        if self._steps > 1:
            used = self._harness.network.used & {"push", "pull", "average"}
            known = (
                max((second_modulus(weight_matrix(graph, m)) for m in used), default=0) ** rounds
            )
            self.settling = observed if observed > max(known**0.8, 0.1) else known
        self.check(alpha, from_the_start=True)
        self.system = lru_cache(64)(lambda alpha: reduced(*self._full(alpha)))

    def check(self, alpha: float, from_the_start: bool = False) -> None:
        """Refuse the method unless the matrices describe it, and rest at the optimum."""
        full = self._full(alpha)
        for size in (1e-6, 1.0, 1e6):
            self._check_response(full.system, alpha, size)
        self._check_fixed_point(full)
        if from_the_start:
            state = self._harness.start(self._noise(1), self._random)
            for _ in range(self._steps):
                state = self._harness.step(state, self._step(alpha), self._random)
            xi = self._vector(state)
            if not abs(full.conserved @ xi).max(initial=0) <= _AGREEMENT * abs(xi).max():
                self._harness.refuse(
                    "its limit depends on its start, so it is not always the optimum"
                )

    def only_scales_gradients(self, alpha: float, smaller: float) -> bool:
        """Say whether the smaller step size does what `alpha` does with gradients scaled alike."""
        X = self._noise(1)
        one, other = self._path(X, smaller, 1), self._path(X, alpha, smaller / alpha)
        return bool(abs(one - other).max() <= _AGREEMENT * abs(one).max())

    def _path(self, X: Array, alpha: float, factor: float) -> Array:
        """Return a few steps' points and estimates, with fixed random gradients times `factor`."""
        rng = generator(0, Stream.PROBE)

        def feed(call: int, Z: Array) -> Array:
            return factor * self._unit * rng.standard_normal(Z.shape)

        state, path = self._harness.start(X, feed), []
        for _ in range(_MEMORY):
            state = self._harness.step(state, self._step(alpha), feed)
            path += [*self._harness.points, getattr(state, self._estimate)]
        return np.array(path)

    def _full(self, alpha: float) -> _Full:
        self._harness.step(self._base, self._step(alpha))
        size, inputs = sum(self._sizes), self._n * len(self._harness.points)
        units = np.eye(size + inputs)
        fed = units[size:].reshape(-1, self._n, 1, size + inputs) * self._unit
        after = self._harness.step(self._state(units[:size]), self._step(alpha), _fed(*fed))
        FB, CE = self._vector(after), np.concatenate([Z[:, 0] for Z in self._harness.points])
        if not (np.isfinite(FB).all() and np.isfinite(CE).all()):
            self._harness.refuse(_NOT_LINEAR)
        system = System(FB[:, :size], FB[:, size:], CE[:, :size], CE[:, size:])
        return _Full(system, conserved_sums(system))

    def _linear_fields(self, alpha: float) -> dict[str, float]:
        """Find the fields that depend on the start or the gradients, each with its scale."""
        harness, a = self._harness, self._step(alpha)
        still = harness.start(np.zeros((self._n, 1, 1)))
        moved = harness.start(self._noise(1), self._random)
        if not {"X", "Z"} & set(getattr(still, "_fields", ())):
            harness.refuse("its state is not a NamedTuple with a field Z or X")
        scales: dict[str, float] = {}
        for _ in range(_MEMORY):
            still, moved = harness.step(still, a), harness.step(moved, a, self._random)
            if not harness.points:
                harness.refuse("some of its steps take no gradient")
            for name, quiet, loud in zip(still._fields, still, moved, strict=True):
                if not np.array_equal(quiet, loud):
                    if np.any(quiet) or np.ndim(loud) != 3 or not np.isfinite(loud).all():
                        harness.refuse(_NOT_LINEAR)
                    scales[name] = max(scales.get(name, 0), float(abs(loud).max()))
        # Points have the scale 1 and gradients the scale `unit`, whatever this small step made.
        kinds = np.array([1.0, self._unit])
        return {k: float(kinds[np.argmin(abs(np.log(kinds / v)))]) for k, v in scales.items()}

    def _settled(self, alpha: float) -> tuple[Any, int, float]:
        """Return the state at rest, the steps that it took to get there, and their rate."""
        state, changes = self._harness.start(np.zeros((self._n, 1, 1))), []
        others = [j for j, name in enumerate(state._fields) if name not in self._scales]
        for k in range(1, _MOST_STEPS):
            state, old = self._harness.step(state, self._step(alpha)), state
            gaps = (np.max(abs(state[j] - old[j]) / (abs(old[j]) + 1e-100)) for j in others)
            change = float(max(gaps, default=0))
            changes.append(change)
            stuck = k > 50 and change < 1e-13 and min(changes[-10:]) >= min(changes[-50:-10])
            if change <= 2e-16 or stuck:
                late = [c for c in changes if 1e-12 < c < 1e-5]
                return state, k, (late[-1] / late[0]) ** (1 / len(late)) if len(late) > 8 else 0.0
            if not math.isfinite(change) or (k == 40 * self._n**2 + 2000):
                break
        self._harness.refuse(
            "a part of its state never settles, so its step changes with the iteration"
        )

    def _check_response(self, system: System, alpha: float, size: float) -> None:
        """Check that three coordinates at once each do what the matrices say."""
        X, first = size * self._noise(3), size * self._unit * self._noise(3)
        starts = [self._harness.start(X[:, [j]], _fed(first[:, [j]])) for j in range(3)]
        xi = np.hstack([self._vector(each) for each in starts])
        state = self._harness.start(X, _fed(first))
        state = state._replace(
            **{
                name: np.broadcast_to(part, np.shape(getattr(state, name)))
                for name, part in self._base._asdict().items()
                if name not in self._scales
            }
        )
        for _ in range(_MEMORY):
            u = size * self._rng.standard_normal((system.B.shape[1], 3))
            fed = self._unit * u.reshape(-1, self._n, 3, 1)
            state = self._harness.step(state, self._step(alpha), _fed(*fed))
            points = np.concatenate(self._harness.points)[:, :, 0]
            expected = system.C @ xi + system.E @ u
            xi = system.F @ xi + system.B @ u
            estimate = getattr(state, self._estimate)[:, :, 0], self._estimate_rows @ xi
            for real, modelled in ((points, expected), estimate):
                if real.shape != modelled.shape or not (
                    abs(real - modelled).max() <= _AGREEMENT * (size + abs(modelled).max())
                ):
                    self._harness.refuse(_NOT_LINEAR)

    def _check_fixed_point(self, full: _Full) -> None:
        """Check that gradients that sum to zero at a common point leave a state at rest there."""
        (F, B, C, E), g = full.system, self._rng.standard_normal(self._n)
        u = np.tile(g - g.mean(), B.shape[1] // self._n)
        left = np.vstack([np.eye(len(F)) - F, C, self._estimate_rows, full.conserved])
        right = np.concatenate([B @ u, 1 - E @ u, np.ones(self._n), np.zeros(len(full.conserved))])
        xi = np.linalg.lstsq(left, right, rcond=1e-13)[0]
        if abs(left @ xi - right).max() > 1e-10 * max(1, abs(xi).max()):
            self._harness.refuse("the optimum is not a fixed point of its step, so it is not exact")

    @property
    def _estimate(self) -> str:
        return "Z" if "Z" in self._base._fields else "X"

    @property
    def _estimate_rows(self) -> Array:
        at = sum(self._sizes[: list(self._scales).index(self._estimate)])
        return self._scales[self._estimate] * np.eye(self._n, sum(self._sizes), at)

    def _vector(self, state: Any) -> Array:
        """Stack the state's linear fields, with a column for each run."""
        parts = (getattr(state, name) / scale for name, scale in self._scales.items())
        return np.concatenate([part.reshape(-1, part.shape[2]) for part in parts])

    def _state(self, xi: Array) -> Any:
        fields = {
            name: np.repeat(part, xi.shape[1], axis=2) if np.ndim(part) == 3 else part
            for name, part in self._base._asdict().items()
        }
        for (name, scale), rows in zip(
            self._scales.items(), np.split(xi, np.cumsum(self._sizes)[:-1]), strict=True
        ):
            fields[name] = scale * rows.reshape(fields[name].shape)
        return self._base._replace(**fields)

    def _step(self, alpha: float) -> Step:
        return (
            alpha if self._step_fractions is None else alpha * self._step_fractions[:, None, None]
        )

    def _noise(self, width: int) -> Array:
        return self._rng.standard_normal((self._n, width, 1))

    def _random(self, call: int, Z: Array) -> Array:
        return self._unit * self._rng.standard_normal(Z.shape)


def _fed(*gradients: Array) -> Feed:
    return lambda call, Z: gradients[call % len(gradients)]
