"""Tuning by trial runs. This uses the optimum and all the data: it is an experimenter's tool."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from addopt.errors import InputError
from addopt.methods.traits import traits_of
from addopt.randomness import Stream, generator
from addopt.running.judge import FEW_STEPS
from addopt.running.plan import Plan
from addopt.running.setting import Setting, key_of
from addopt.tuning.budget import budget_of, horizon_of, least_horizon, whole_runs
from addopt.tuning.criteria import Criterion, FinalError, FinalMetric, TrackingError, criterion_for
from addopt.tuning.exactness import only_nears_optimum
from addopt.tuning.ranges import rounded
from addopt.tuning.step_size_search import Candidate, Search
from addopt.tuning.trials import Trials

_CHECKED_PART = 8  # the real problem is tried for one in so many of the run's iterations
_SHORTEST_CHECK = 100  # iterations; in fewer, the start hides the rate
_AGREES = 1.3  # times the reduced problem's score, up to which the real one confirms it
_NEAR = 1e-3  # of the first steps; from closer, the run's own transient outweighs its start
_FAR_WORSE = 2  # times the score of half the step size, which a stable one never comes to


class Tuned(NamedTuple):
    alpha: float
    parameters: dict[str, float]
    basis: str  # how they were found
    same_search_up_to: int  # iterations; a search for a longer run may find other values
    is_stable: bool = True
    has_arrived: bool = False  # whether its trial was as accurate as was asked


def tune(setting: Setting, plan: Plan, trials: Trials) -> Tuned:
    """Search as the method's own word suggests, and again if the trials belie that word."""
    if plan.tuned_for or setting.judge.tracks:
        tuned = _by_whole_runs(setting, plan, trials)
    else:
        setting = _away_from_solution(setting)
        tuned = _for_error(setting, plan, trials)
        is_unproved = not (tuned.has_arrived or traits_of(setting.method).is_published)
        if setting.converges_linearly and is_unproved:
            tried = setting.tuned(tuned.parameters)
            if only_nears_optimum(tried, tuned.alpha, trials):
                tuned = _for_error(replace(setting, is_shown_inexact=True), plan, trials)
                basis = f"{tuned.basis}, which show that the method only nears the optimum"
                tuned = tuned._replace(basis=basis)
    if tuned.is_stable:
        return tuned
    if not setting.is_disturbed:
        raise InputError(_refusal(setting))
    # That an attack defeats a method is a result, and no fault of the input.
    return tuned._replace(basis=f"{tuned.basis}, of which none was stable on these links")


def is_stable_at(setting: Setting, alpha: float, plan: Plan, trials: Trials) -> bool:
    """Try a step size that was found in another setting, beside half of it."""
    criterion = criterion_for(setting, plan, trials.stochastic).by_error()
    length = budget_of(setting, trials, horizon_of(setting, plan, trials)).longest
    half, whole = trials.race(setting, np.array([alpha / 2, alpha]), length, criterion.goal)
    score = criterion.score(whole)
    return score < math.inf and score <= _FAR_WORSE * criterion.score(half)


def _away_from_solution(setting: Setting) -> Setting:
    """Move a start that is next to a solution, since trials from there would show only rounding."""
    norm, objectives = setting.communicator.norm, setting.objectives
    if not (setting.converges_linearly and norm(setting.start)):
        return setting
    steps, n = setting.first_steps, setting.graph.n
    if setting.optimum is not None:
        is_near = norm(setting.start - setting.optimum) < _NEAR * steps.length
    else:
        gradient = setting.communicator.total(objectives.total_gradient(setting.centre))
        is_near = bool(np.linalg.norm(gradient) < _NEAR * objectives.scale * steps.gradient)
    if not is_near:
        return setting
    direction = generator(0, Stream.PROBE).standard_normal(objectives.dimension)
    offset = direction * steps.length / math.sqrt(n * objectives.dimension)
    return setting.starting_at(setting.start + offset)


def _by_whole_runs(setting: Setting, plan: Plan, trials: Trials) -> Tuned:
    metric = plan.tuned_for
    criterion = FinalMetric(metric) if metric else TrackingError()
    budget = whole_runs(setting, plan, trials)
    with trials.as_long_as(plan):
        best = Search(setting, trials, criterion, budget).best()
    judged_by = f"last {metric.name}" if metric else criterion.judged_by
    basis = f"trial runs of the whole length, judged by their {judged_by}"
    return Tuned(best.outcome.alpha, best.parameters, basis, 0, best.is_stable)


def _for_error(setting: Setting, plan: Plan, trials: Trials) -> Tuned:
    """Search on a reduced problem if the real one then agrees, and else on the real one."""
    horizon, basis = horizon_of(setting, plan, trials), "trial runs"
    if setting.is_worth_reducing and not trials.stochastic:
        tuned = _on_reduced_problem(setting, plan, trials, horizon)
        if tuned:
            return tuned
        basis += " on the real problem, since a reduced one did not forecast it"
    budget = budget_of(setting, trials, horizon)
    search = Search(setting, trials, criterion_for(setting, plan, trials.stochastic), budget)
    best = search.best()
    if not best.is_stable and trials.slowest_step * FEW_STEPS > budget.longest:
        # The error rests while all wait for the slowest agent, which is no sign of instability.
        search = Search(setting, trials, FinalError(), budget)
        best = search.best()
    alpha, goal = best.outcome.alpha, search.criterion.goal
    if not setting.judge.knows_optimum:
        basis += f", judged by the {search.criterion.judged_by}"
    is_blind = budget.longest < 2 * budget.mixing and 0 < goal < best.outcome.error
    if is_blind and not setting.step_size.value:  # no trial lasted until an instability could show
        alpha = rounded(alpha / math.sqrt(2))
    is_noisy = trials.stochastic and not (setting.exact or setting.schedule.decays)
    if is_noisy and not setting.step_size.value:
        # The step size that balances progress and noise falls as the root of the run's length. A
        # neural network is far from that balance, and bears a larger one.
        power = 1 / 4 if setting.objectives.traits.model_name else 1 / 2
        alpha *= (budget.longest / horizon) ** power
    has_arrived = best.outcome.error <= goal
    return Tuned(alpha, best.parameters, basis, least_horizon(setting), best.is_stable, has_arrived)


def _on_reduced_problem(real: Setting, plan: Plan, trials: Trials, horizon: int) -> Tuned | None:
    reduced, criterion = real.reduced(), criterion_for(real, plan, is_reduced=True)
    # A method may rely on the real dimension. Any other fault of it will show again.
    with suppress(Exception):
        budget = budget_of(reduced, trials, horizon, is_reduced=True)
        best = Search(reduced, trials, criterion, budget).best()
        if best.is_stable:
            run = min(budget.longest, criterion.iterations_needed(best.score))
            length = max(min(_SHORTEST_CHECK, horizon), math.ceil(run / _CHECKED_PART))
            forecast, measured = (
                _score(best, s, trials, criterion, length) for s in (reduced, real)
            )
            if measured <= _AGREES * forecast < math.inf:
                basis = "trial runs on a reduced problem, and one on the real problem"
                tuned = Tuned(best.outcome.alpha, best.parameters, basis, least_horizon(real))
                return tuned._replace(has_arrived=best.outcome.error <= criterion.goal)
    return None


def _score(
    candidate: Candidate, setting: Setting, trials: Trials, criterion: Criterion, length: int
) -> float:
    setting, alphas = setting.tuned(candidate.parameters), np.array([candidate.outcome.alpha])
    return criterion.score(*trials.run(setting, alphas, length, criterion.goal))


def _refusal(setting: Setting) -> str:
    names = " and ".join(f"{key_of(name)}=auto" for name in setting.to_tune) or "alpha=auto"
    alpha = setting.step_size.value
    return f"{names}: " + (
        f"No value is stable at alpha={alpha:g}." if alpha else no_stable_step(setting)
    )


def no_stable_step(setting: Setting) -> str:
    method = setting.method
    changes = [
        f"a smaller algo.{key}" for key in ("theta", "momentum", "eps") if hasattr(method, key)
    ]
    if not setting.links.reliable:
        changes.append("more reliable links")
    if setting.is_asynchronous:
        changes.append("more equal speeds and less latency")
    if setting.links.compress:
        changes += ["a smaller network.gamma", "milder compression"]
    if setting.links.compress == "quantize":
        changes.append("network.compress=nearest")
    changes += ["a better connected graph", "dataset.standardize=true"]
    return (
        f"No step size is stable for {type(method).__name__} in this setting. "
        f"Try {', '.join(changes)}, or algo={traits_of(method).alternative}."
    )
