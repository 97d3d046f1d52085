"""The rules that a method must keep. A run checks those on which its result depends."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from addopt.errors import InputError
from addopt.masks import RunsDecideApart
from addopt.methods.ab import PushPull
from addopt.methods.traits import traits_of
from addopt.networks.links import has_own
from addopt.problems.estimators import FULL
from addopt.running.plan import Plan
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation
from addopt.running.stand_in import SMALL_STEP, estimate_after, stand_in_for

Found = TypeVar("Found")

_STEPS, _STEPS_IF_LARGE = 24, 4  # a method may break a rule only in every so many iterations
_LARGE = 100_000  # agents


def require_rules_of_run(setting: Setting, plan: Plan) -> None:
    """Refuse a method that would not give, in this run, the iterates that it stands for."""
    keeps_old_states = any(metric.sees_state for metric in plan.metrics)
    has_own_events = has_own(setting.links, "events")
    if has_own_events or has_own(setting.links, "carry"):
        _require_repeatable_links(setting)
    if setting.links.sleeps or has_own_events or setting.is_asynchronous or keeps_old_states:
        _require(setting, changed_state, "This run still needs the old state, so make new arrays.")
    if setting.communicator.size > 1:
        _require_same_on_ranks(setting)


def require_repeatable(setting: Setting) -> None:
    _require(setting, unrepeatable, "Or give alpha one number, so that no run precedes this one.")


def require_resumable(setting: Setting) -> None:
    _require(setting, unresumable, "Repeat the run from its start, with the new length.")


def advances_together(setting: Setting) -> bool:
    """Say whether several step sizes can share a run, and still give their own results."""
    return not setting.communicator.count(int(bool(_on_stand_in(setting, mixed_runs))))


def changed_state(setting: Setting) -> str | None:
    simulation = Simulation(setting, [SMALL_STEP])
    for _ in range(_steps(setting)):
        state = simulation.state
        saved = [np.copy(part) for part in state]
        estimate_after(simulation, 1)
        for name, part, copy in zip(state._fields, state, saved, strict=True):
            if not _are_equal(part, copy):
                return f"step changes state.{name} in place."
    return None


def unrepeatable(setting: Setting) -> str | None:
    steps = _steps(setting)
    first, second = (estimate_after(Simulation(setting, [SMALL_STEP]), steps) for _ in range(2))
    if _are_equal(first, second):
        return None
    return (
        "Two runs with the same seed differ. Either the method draws unseeded random numbers, or "
        "something that changes is not in the state. Draw with network.uniform or network.normal."
    )


def unresumable(setting: Setting) -> str | None:
    simulation, steps = Simulation(setting, [SMALL_STEP]), _steps(setting)
    estimate_after(simulation, 3)
    saved = {name: part.copy() for name, part in simulation.snapshot().items()}
    expected = estimate_after(simulation, steps)
    resumed = Simulation(setting, [SMALL_STEP])
    resumed.restore(saved)
    if _are_equal(estimate_after(resumed, steps), expected):
        return None
    return "A run resumed from its state differs, so something that changes is not in the state."


def mixed_runs(setting: Setting) -> str | None:
    alphas = SMALL_STEP * np.array([1e-3, 1, 2, 30])  # far apart, so that what is sent differs
    alone = [Simulation(setting, [a]) for a in alphas]
    expected = [estimate_after(each, 5)[:, :, 0] for each in alone]
    try:
        together = Simulation(setting, alphas)
        estimates = estimate_after(together, 5)
    except RunsDecideApart:  # then they never advance together
        return None
    except (TypeError, ValueError) as error:
        return f"The step must work when a is an array: {error}"
    if not np.allclose(np.stack(expected, axis=2), estimates, 1e-9, 1e-12):
        return "Step sizes that run together affect each other; never reduce over the last axis."
    if any(each.network.bits_sent != together.network.bits_sent for each in alone):
        return (
            "The bits that a run sends depend on the runs that advance with it. One bits= holds "
            "for all of them, so it may depend on the packet's shape, but not on its values."
        )
    return None


def _require_repeatable_links(setting: Setting) -> None:
    """Try a user's links under a built-in method. Those that fail under it go unchecked."""
    dimension = None if has_own(setting.links, "carry") else 1  # `events` sees no packets
    small = stand_in_for(setting, dimension)
    small = replace(small, method=PushPull(), estimator=FULL, links=setting.links)
    try:
        fault = unresumable(small)
    except Exception:  # any other fault of them will show in the run
        return
    if fault:
        raise InputError(
            f"{type(setting.links).__name__} does not repeat its rounds. Draw random numbers with "
            "now.rng, and keep all that changes in now.memory."
        )


def _require_same_on_ranks(setting: Setting) -> None:
    """Run the stand-in on all ranks together, and on each alone."""
    communicator = setting.communicator

    def in_one_process(small: Setting) -> tuple[Setting, np.ndarray]:
        return small, estimate_after(Simulation(small, [SMALL_STEP]), _steps(small))

    tried = _on_stand_in(setting, in_one_process)
    if communicator.count(int(tried is None)):  # all ranks must decide alike
        return
    assert tried
    small, expected = tried
    objectives, start = small.objectives.distributed(communicator), setting.own_rows(small.start)
    spread = Simulation(replace(small, objectives=objectives, start=start), [SMALL_STEP])
    estimates = estimate_after(spread, _steps(small))
    agrees = np.allclose(estimates, setting.own_rows(expected), 1e-9, 1e-12, equal_nan=True)
    if communicator.count(int(not agrees)):
        raise InputError(
            f"{type(setting.method).__name__} gives other iterates on several ranks than in one "
            "process. A rank holds only some agents' rows, so reach the others through the "
            "network, and never reduce over the first axis. Or drop engine=mpi."
        )


def _require(setting: Setting, check: Callable[[Setting], str | None], remedy: str) -> None:
    fault = _on_stand_in(setting, check)
    if fault:
        raise InputError(f"{type(setting.method).__name__}: {fault} {remedy}")


def _on_stand_in(setting: Setting, check: Callable[[Setting], Found]) -> Found | None:
    """Try a user's method. One that relies on the real problem fails here, and goes unchecked."""
    if traits_of(setting.method).is_published:
        return None
    try:
        return check(stand_in_for(setting))
    except Exception:  # any other fault of it will show in the run
        return None


def _steps(setting: Setting) -> int:
    return _STEPS if setting.graph.n < _LARGE else _STEPS_IF_LARGE


def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    return np.array_equal(one, other, equal_nan=np.asarray(one).dtype.kind == "f")
