"""Tuning by trial runs. This uses the optimum and all the data: it is an experimenter's tool."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from addopt.errors import InputError
from addopt.methods.traits import traits_of
from addopt.running.plan import Plan
from addopt.running.setting import Setting, key_of
from addopt.tuning.budget import budget_of, horizon_of
from addopt.tuning.criteria import Criterion, criterion_for
from addopt.tuning.ranges import rounded
from addopt.tuning.step_size_search import Candidate, Search
from addopt.tuning.trials import Trials

_CHECKED_PART = 8  # the real problem is tried for one in so many of the run's iterations
_SHORTEST_CHECK = 100  # iterations; in fewer, the start hides the rate
_AGREES = 1.3  # times the reduced problem's score, up to which the real one confirms it


class Tuned(NamedTuple):
    alpha: float
    parameters: dict[str, float]
    basis: str  # how they were found


def tune(setting: Setting, plan: Plan, trials: Trials) -> Tuned:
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
    if not best.is_stable:
        raise InputError(_refusal(setting))
    alpha = best.outcome.alpha
    if setting.optimum is None:
        basis += f", judged by the {search.criterion.judged_by}"
    is_blind = budget.longest < 2 * budget.mixing and 0 < search.criterion.goal < best.outcome.error
    if is_blind and not setting.step_size.value:  # no trial lasted until an instability could show
        alpha = rounded(alpha / math.sqrt(2))
    is_noisy = trials.stochastic and not (setting.exact or setting.schedule.decays)
    if is_noisy and not setting.step_size.value:
        # The step size that balances progress and noise falls as the root of the run's length. A
        # neural network is far from that balance, and bears a larger one.
        power = 1 / 4 if setting.objectives.traits.model_name else 1 / 2
        alpha *= (budget.longest / horizon) ** power
    return Tuned(alpha, best.parameters, basis)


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
                return Tuned(best.outcome.alpha, best.parameters, basis)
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
    changes += ["a better connected graph", "dataset.standardize=true"]
    traits = traits_of(method)
    message = (
        f"No step size is stable for {type(method).__name__} in this setting. "
        f"Try {', '.join(changes)}, or algo={traits.alternative}."
    )
    if setting.converges_linearly and not traits.is_published:
        message += " A method that only nears the optimum must set exact = False."
    return message
