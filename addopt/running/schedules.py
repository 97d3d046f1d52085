"""How the step size changes from one iteration to the next."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeAlias

from addopt.declarations import require_valid
from addopt.errors import InputError, require_number
from addopt.keys.catalogue import require_key
from addopt.keys.conversion import typed
from addopt.keys.schema import Decay
from addopt.methods.base import Step

ScheduleSpec: TypeAlias = str | Callable[[int], float] | None
SCHEDULES = ("constant", "sqrt", "harmonic", "step", "power")


@dataclass(frozen=True)
class Schedule:
    """A schedule gives each iteration's step size."""

    name: str = "constant"
    decay: Decay = field(default_factory=Decay)
    warmup: int = 0
    counts_epochs: bool = False  # whether the decay goes by epochs, and not by iterations
    function: Callable[[int], float] | None = None  # a user's own

    @property
    def decays(self) -> bool:
        return self.name != "constant" or self.function is not None

    def step_size(self, alpha: Step, k: int, epochs: float) -> Step:
        """Return the step size that gives iterate k = 1, 2, ..., once `epochs` have passed."""
        if k < self.warmup:
            alpha = alpha * (k / self.warmup)
        if self.function:
            return alpha * self._own_factor(self.function, k)
        decay = self.decay
        match self.name:
            case "constant":
                return alpha
            case "sqrt":
                return alpha / k**0.5
            case "harmonic":
                return alpha / k
            case "power":
                return alpha * ((1 + decay.offset) / (k + decay.offset)) ** decay.power
        done = epochs if self.counts_epochs else k - 1
        drops = math.floor(done / decay.every) if decay.every else bisect_right(decay.at, done)
        return alpha * decay.factor**drops

    def is_shrinking(self, k: int, epochs: float) -> bool:
        """Say whether the step size goes on falling after iterate k."""
        if self.function:  # it may have no value for a later k, so its past has to tell
            earlier, now = (self._own_factor(self.function, max(1, j)) for j in (k // 2, k))
            return now < earlier
        if self.name == "step":
            done = epochs if self.counts_epochs else k - 1
            return self.decay.factor < 1 and bool(self.decay.every or done < self.decay.at[-1])
        return self.decay.power > 0 if self.name == "power" else self.decays

    def _own_factor(self, function: Callable[[int], float], k: int) -> float:
        factor = function(k)
        if not (isinstance(factor, Real) and 0 <= float(factor) < math.inf):
            raise InputError(
                f"The schedule {self.name} must return a finite number, 0 or more; at k = {k} it "
                f"gave {factor!r}."
            )
        return float(factor)


def schedule_of(
    spec: ScheduleSpec,
    default: str,
    decay: Mapping[str, Any] | None = None,
    warmup: int = 0,
    has_epochs: bool = False,
) -> Schedule:
    """Check a schedule and its parameters. Without a `spec`, it is the method's `default`."""
    given = dict(decay or {})
    if "at" in given and _are_numbers(given["at"]):
        given["at"] = sorted(given["at"])
    keys = typed(Decay, given, "decay.")
    require_valid(keys, "decay.")
    require_key("warmup", warmup)
    for point in keys.at:
        require_number("decay.at", point, "(0, inf)")
    if callable(spec):
        own = Schedule(getattr(spec, "__name__", type(spec).__name__), keys, warmup, function=spec)
        own.step_size(1.0, 1, 0)  # so that a fault shows before anything runs
        return own
    if spec is None and keys != Decay():
        raise InputError("The decay keys need schedule=step or schedule=power.")
    name = default if spec is None else spec
    if name not in SCHEDULES:
        raise InputError(
            f"schedule must be one of {', '.join(SCHEDULES)}, FILE.py:name; got {name!r}."
        )
    if name == "step" and bool(keys.every) == bool(keys.at):
        raise InputError("schedule=step needs either decay.every or decay.at.")
    return Schedule(name, keys, warmup, counts_epochs=has_epochs and name == "step")


def _are_numbers(values: Any) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(value, Real) for value in values)
