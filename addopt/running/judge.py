"""The one judge of a run. The runner, the tuner and the reports all ask it."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import counted
from addopt.running.trends import (
    TOO_SHORT,
    Trace,
    falls_through_noise,
    iterations_left,
    may_be_chance,
    measured_rate,
    tracking_errors,
    trend,
)
from addopt.running.verdict import Evidence, Rounding, Status, Verdict

BLOW_UP = 1e12  # an error beyond this ends the run as diverged
FEW_STEPS = 20  # of the slowest agent, in which the others may rest while they wait for it
_FAR = 1e6  # times the size of the numbers; a start next to the optimum makes any error look large
_STEEP = 1e3  # times; no ordinary transient rises so far
_EPSILON = sys.float_info.epsilon
_ROUNDINGS = 100  # epsilons, by which one iteration may miss


@dataclass(frozen=True, eq=False)
class Judge:
    """A judge knows what a run aims at, measures its error, and says how it ended.

    With a known optimum, the error is the residual. Without one, it is the larger of the `monitor`
    over its first value, and the consensus error over `consensus_unit`. So it is small only if the
    agents also agree. Faulty agents do not count. If the objective changes with time, so does
    the optimum, and a run is judged by its tracking error.
    """

    optimum: Array | None
    monitor: str = "residual"
    consensus_unit: float = 1.0
    counted: Mask | None = None  # marks the agents that count, unless all do
    tracks: bool = False  # whether the objective changes with time

    @property
    def knows_optimum(self) -> bool:
        return self.optimum is not None

    @property
    def error_name(self) -> str:
        return "residual" if self.knows_optimum else "error"

    @property
    def monitor_name(self) -> str:
        return self.monitor.replace("_", " ")

    def errors(self, columns: Mapping[str, Array], first: float | None = None) -> Array:
        """Return the error of each row. Rows that lack the start need the monitor's `first`."""
        if self.knows_optimum:
            return columns["residual"]
        monitored = columns[self.monitor]
        with np.errstate(all="ignore"):  # a run that blew up has infinite values
            relative = monitored / (first or monitored[0] or 1)
            return np.maximum(relative, columns["consensus_error"] / self.consensus_unit)

    def in_one_unit(self, trace: Trace) -> Trace:
        """Put a trace's consensus error on the scale of its error."""
        return trace._replace(consensus_error=trace.consensus_error / self.consensus_unit)

    def is_held_back_by_disagreement(self, trace: Trace) -> bool:
        """Say whether the last error is the consensus error, and not the monitor."""
        return not self.knows_optimum and bool(trace.consensus_error[-1] >= trace.error[-1] > 0)

    def has_blown_up(
        self, errors: Array, is_shrinking: Callable[[], Mask], rounding: Callable[[], Rounding]
    ) -> Mask:
        """Mark the errors from which there is no way back.

        A step size that is still shrinking can become stable at any time, and then brings back
        any finite error.
        """
        is_large = errors > BLOW_UP
        if is_large.any():
            is_large &= ~is_shrinking() & (errors > _FAR * rounding().magnitude)
        return is_large | ~np.isfinite(errors)

    def has_arrived(self, errors: Array, tolerance: float) -> Mask:
        """Mark the errors that end a run. A moving optimum can be crossed, but not reached."""
        return (
            errors <= tolerance if tolerance and not self.tracks else np.zeros(errors.shape, bool)
        )

    def early_verdict(self, trace: Trace, tolerance: float, remedy: str) -> Verdict:
        """Judge a run that has met its tolerance or has blown up."""
        rate = measured_rate(trace)
        if trace.error[-1] <= tolerance:
            return Verdict(Status.CONVERGED, f"The {self.monitor_name} met the tolerance.", rate)
        return Verdict(Status.DIVERGED, f"The estimates blew up. {remedy}", rate)

    def verdict(self, trace: Trace, tolerance: float, evidence: Evidence) -> Verdict:
        """Judge a run that has reached its length."""
        if self.tracks:
            message = (
                f"The objective changes with time. The tracking error, which is the mean "
                f"{self.error_name} over the later half of the run, is about "
                f"{tracking_errors(trace.iteration, trace.error)[-1]:.2g}."
            )
            return Verdict(Status.TRACKING, message)
        is_disagreement = self.is_held_back_by_disagreement(trace)
        name = "consensus error" if is_disagreement else self.monitor_name
        direction, rate, last = trend(trace), measured_rate(trace), float(trace.error[-1])
        way_down = _way_down(trace)
        if _is_at_floor(way_down, direction, evidence):
            message = f"The {name} is at the rounding floor, so more iterations will not lower it."
            # At the floor the error only wanders or drifts, so the rate is that of the way there.
            return Verdict(Status.CONVERGED, message, measured_rate(way_down, 1000 * _level(trace)))

        is_rising = direction > 0 and last > 2 * trace.error[len(trace.error) // 2]
        # A gradient norm may rise for a long time while the objective falls, as off a saddle.
        high = _STEEP if self.monitor == "gradient_norm" and not is_disagreement else 2
        is_high = is_rising and last > high and last > evidence.rounding().magnitude
        if is_high and not evidence.is_shrinking:
            return Verdict(Status.DIVERGED, f"The {name} grows steadily. {evidence.remedy}", rate)
        if evidence.is_weighted and last < _STEEP:
            message = (
                "The run is biased: it heads for the optimum of a sum in which the agents that "
                "step more often weigh more. A method such as algo=push_pull does not."
            )
            return Verdict(Status.BIASED, message, rate)
        if direction == 0 and falls_through_noise(trace):
            direction = -1
        hope = _reason_to_go_on(name, trace, direction, tolerance, evidence)
        if hope:
            return Verdict(Status.MAX_ITERATIONS, hope, rate)
        if is_rising or last > _STEEP * evidence.rounding().magnitude:
            how = "is rising" if is_rising else "is far above its first value"
            message = f"The {name} {how}, so this step size may not be stable. {evidence.remedy}"
            return Verdict(Status.STALLED, message, rate)
        return Verdict(Status.STALLED, self._why_stalled(name, evidence), rate)

    def _why_stalled(self, name: str, evidence: Evidence) -> str:
        goal = "the optimum" if self.knows_optimum else "a solution"
        settled = f"The estimates have settled short of {goal}."
        is_random = evidence.has_random_gradients or evidence.has_random_links
        is_at_rest = evidence.is_at_rest and not is_random  # a round may be idle by chance
        if evidence.is_disturbed:
            return (
                f"The {name} has stopped falling. Faulty agents and changed packets can keep a "
                f"method from {goal} at every step size."
            )
        if not (evidence.is_exact or evidence.decays):
            message = (
                f"With a constant step size, this method reaches only a neighbourhood of {goal}. "
                "Try schedule=sqrt, or a smaller alpha."
            )
            if evidence.has_random_gradients:
                return f"The {name} has stalled at the level of its noise. {message}"
            return f"{settled} {message}" if is_at_rest else message
        if is_at_rest:
            message = (
                f"{settled} The step size is stable, but the method is biased in this setting."
            )
            if evidence.is_published:
                return message
            return f"{message} A method that only nears the optimum should set exact = False."
        if is_random:
            return (
                f"The {name} has stopped falling. It may be at the level of its noise, or the step "
                f"size may be too large. {evidence.remedy}"
            )
        if evidence.goes_in_circles:
            return (
                f"The {name} has settled into a bounded oscillation, so this step size is not "
                f"stable. {evidence.remedy}"
            )
        return (
            f"The {name} has not fallen over the later half of the run. The step size may be too "
            "large or too small, or the run too short."
        )


def _reason_to_go_on(
    name: str, trace: Trace, direction: int, tolerance: float, evidence: Evidence
) -> str | None:
    """Say why more iterations may lower the error, if they may."""
    is_short = len(trace.error) <= TOO_SHORT
    if evidence.fewest_steps < min(FEW_STEPS, trace.iteration[-1] / 2):
        steps = counted(math.floor(evidence.fewest_steps), "step")
        return f"The run is slow, since its slowest agent has made only {steps}."
    if direction < 0 and not may_be_chance(trace):
        more = _may_arrive(trace, tolerance, evidence) and iterations_left(trace, tolerance)
        if more:
            return (
                f"The {name} is still falling. At this rate it meets the tolerance in {more:,} "
                "more iterations."
            )
        return f"The {name} is still falling."
    if evidence.is_shrinking and trace.error[-1] > 1:
        return (
            f"The {name} is above its first value, but the step size is still shrinking, so it "
            "may yet fall. A smaller alpha would avoid the detour."
        )
    if direction < 0 or is_short or (evidence.decays and trace.error[-1] <= 1):
        return "The iterations ran out before the tolerance was met."
    return None


def _may_arrive(trace: Trace, tolerance: float, evidence: Evidence) -> bool:
    """Say whether the present rate can last down to the tolerance."""
    if not evidence.is_exact or evidence.decays or tolerance <= _EPSILON * trace.error.max():
        return False
    if evidence.is_published:
        return True
    if evidence.has_random_gradients:  # nothing shows that the noise of a user's method dies away
        return False
    # If a user's method is not exact after all, its agents' disagreement stays as the error falls.
    disagreement = trace._replace(error=trace.consensus_error).part(slice(1, None))  # 0 at first
    rate, agreeing = measured_rate(trace), measured_rate(disagreement)
    return bool(rate and agreeing and 1 - agreeing > (1 - rate) / 2)


def _way_down(trace: Trace) -> Trace:
    """Leave out a steep rise, as a start next to the optimum has while the trackers settle."""
    peak = int(np.argmax(trace.error))
    return trace.part(slice(peak, None)) if trace.error[peak] > _STEEP * trace.error[0] else trace


def _level(trace: Trace) -> float:
    return float(np.median(trace.error[-max(1, len(trace.error) // 8) :]))


def _is_at_floor(trace: Trace, direction: int, evidence: Evidence) -> bool:
    """Say whether the error has come to rest where rounding alone can hold it."""
    if trace.error[-1] <= 4 * _EPSILON:
        return True
    level = _level(trace)
    row = int(np.argmax(trace.error <= 3 * level))
    still_falls = direction < 0 and level > _ROUNDINGS * _EPSILON
    if row >= 0.8 * len(trace.error) or still_falls or len(trace.error) < 4:
        return False
    magnitude, precision = evidence.rounding()
    arrival = trace.iteration[row] - trace.iteration[0]

    def floor(k: float) -> float:
        # A slow method magnifies each rounding error, by about a fiftieth of the iterations that
        # it took to arrive. The sums that an exact method conserves keep those of all k so far.
        gathered = arrival / 50 * (k if evidence.is_exact else 10)
        return magnitude * (_ROUNDINGS * precision + gathered * _EPSILON)

    return bool(trace.error.min() <= floor(arrival) and level <= floor(trace.iteration[-1]))
