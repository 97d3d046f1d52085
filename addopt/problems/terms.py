"""What may be added to the ridge term: a nonconvex regulariser, an L1 term, and bounds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError, require_number


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms are nonconvex * sum z_j^2 / (1 + z_j^2) + l1 ||z||_1, for z between the bounds."""

    nonconvex: float = 0.0
    l1: float = 0.0
    bounds: tuple[Array, Array] | None = None

    @classmethod
    def checked(
        cls,
        nonconvex: float,
        l1: float,
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        size: int,
    ) -> Self:
        require_number("problem.nonconvex", nonconvex, "[0, 1e100)")
        require_number("problem.l1", l1, "[0, 1e100)")
        low, high = _bound("lower", lower, -np.inf, size), _bound("upper", upper, np.inf, size)
        if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
            raise InputError("No point lies between problem.lower and problem.upper.")
        bounded = np.isfinite(low).any() or np.isfinite(high).any()
        return cls(float(nonconvex), float(l1), (low, high) if bounded else None)

    @property
    def smooth(self) -> bool:
        return not (self.l1 or self.bounds)

    def times(self, factor: float) -> Self:
        return replace(self, nonconvex=factor * self.nonconvex, l1=factor * self.l1)

    def value(self, z: Array) -> float:
        bend = self.nonconvex * float(np.sum(z * z / (1 + z * z))) if self.nonconvex else 0.0
        return bend + (self.l1 * float(abs(z).sum()) if self.l1 else 0.0)

    def gradient(self, Z: Array) -> Array:
        """Return the gradient of the smooth part."""
        return 2 * self.nonconvex * Z / (1 + Z * Z) ** 2

    def prox(self, V: Array, t: float | Array) -> Array:
        """Apply the proximal map of t times the L1 term and the bounds: threshold, then clip."""
        if self.l1:
            V = V - np.clip(V, -t * self.l1, t * self.l1)
        if self.bounds:
            V = np.clip(V, *(bound[:, None] if V.ndim > 1 else bound for bound in self.bounds))
        return V


def _bound(name: str, given: ArrayLike | None, default: float, size: int) -> Array:
    try:
        return np.broadcast_to(np.asarray(default if given is None else given, dtype=float), size)
    except (TypeError, ValueError):
        raise InputError(
            f"problem.{name} must be a number, or one for each of the {size:,} unknowns."
        ) from None
