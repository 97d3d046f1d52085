"""From what was asked for to a step size, and to the parameters that were left open."""

import math
from dataclasses import dataclass, field, replace

from addopt.errors import InputError
from addopt.methods.traits import traits_of
from addopt.networks.links import mixes_linearly
from addopt.problems.estimators import FULL
from addopt.resources import serial_blas
from addopt.running.plan import Plan
from addopt.running.setting import Setting, key_of
from addopt.running.step_size import Rule
from addopt.running.trends import format_rate
from addopt.theory.certificate import Certificate
from addopt.theory.guarantee import guarantee_of
from addopt.tuning.auto import is_stable_at, tune
from addopt.tuning.trials import Tell, Trials


@dataclass(frozen=True)
class Choice:
    alpha: float
    basis: str | None = None  # how it was arrived at, unless it was given
    trial_iterations: int = 0  # the cost, summed over all that was tried
    tuned: dict[str, float] = field(default_factory=dict)  # the method's parameters
    certificate: Certificate | None = None
    same_search_up_to: int = 0  # iterations; a search for a longer run may find other values
    data_digest: str | None = None  # of the data that tuning.seed has given the search
    warning: str | None = None


def makes_trials(setting: Setting) -> bool:
    rule = setting.step_size.rule
    return rule is Rule.AUTO or (rule is None and bool(setting.to_tune))


@serial_blas()
def choose(setting: Setting, plan: Plan, tell: Tell | None = None) -> Choice:
    """Settle the step size and the parameters that are auto. `tell` hears of each trial run."""
    asked = setting.step_size
    if asked.rule in (Rule.THEORY, Rule.CERTIFIED):
        require_choosable(setting)
        return _from_theory(setting) if asked.rule is Rule.THEORY else _certified(setting)
    basis = None if asked.per_agent is None else "the largest of the agents' own step sizes"
    if asked.value and not makes_trials(setting):
        return Choice(asked.value, basis)
    trials = Trials(setting, tell)
    tuned = tune(setting, plan, trials)
    basis = basis if asked.value else tuned.basis
    choice = Choice(tuned.alpha, basis, trials.iterations, tuned.parameters)
    return replace(choice, same_search_up_to=tuned.same_search_up_to)


@serial_blas()
def tried_on_own_data(other: Choice, setting: Setting, plan: Plan, tell: Tell | None) -> Choice:
    """Keep the values that were found on other data if they are stable here, or search anew."""
    tried = setting.tuned(other.tuned)
    trials = Trials(tried, tell)
    if is_stable_at(tried, other.alpha, plan, trials):
        return replace(other, trial_iterations=other.trial_iterations + trials.iterations)
    own = choose(setting, plan, tell)
    warning = (
        "The values that were found on the data of tuning.seed are not stable on this run's, so "
        "it has had a search of its own."
    )
    cost = other.trial_iterations + trials.iterations + own.trial_iterations
    return replace(own, trial_iterations=cost, warning=warning)


def require_choosable(setting: Setting) -> None:
    """Refuse, without any search, a rule for the step size that does not cover the setting."""
    rule = setting.step_size.rule
    if rule in (Rule.THEORY, Rule.CERTIFIED) and setting.to_tune:
        raise InputError(
            f"alpha={rule} makes no trial runs, so it cannot tune {key_of(setting.to_tune[0])}. "
            "Give that a value, or use alpha=auto."
        )
    if rule is Rule.THEORY and not (
        traits_of(setting.method).has_papers_theorem
        and mixes_linearly(setting.links)
        and setting.links.rounds == 1
        and not setting.is_disturbed
        and not setting.is_asynchronous
        and setting.estimator == FULL
    ):
        raise InputError(
            "alpha=theory rests on the paper's theorem, which covers only algo=addopt on "
            "network=ideal with full gradients, no compression and one round of mixing, in a "
            "synchronous run. Use alpha=auto."
        )


def _certified(setting: Setting) -> Choice:
    try:
        guarantee = guarantee_of(setting, thorough=False)
        if not (guarantee.best and guarantee.certified_rate):
            raise InputError(guarantee.message)
    except InputError as error:
        raise InputError(f"alpha=certified: {error} Try alpha=auto.") from None
    basis = f"a certificate, which proves a rate of {format_rate(guarantee.certified_rate)}"
    return Choice(guarantee.best.alpha, basis, certificate=guarantee.best)


def _from_theory(setting: Setting) -> Choice:
    from addopt.theory.measure import constants_of, convex_objectives

    constants = constants_of(setting.graph, convex_objectives(setting))
    if math.isnan(constants.sigma + constants.tau):
        raise InputError(
            "alpha=theory: the graph mixes so slowly that the theorem's constants sigma and tau "
            "could not be computed. Use alpha=auto, or a better connected graph."
        )
    alpha = constants.best_step()
    if not alpha > 0:
        raise InputError(
            "alpha=theory: the theorem guarantees no step size here. It needs every agent's "
            "objective to be strongly convex (problem.beta > 0), and a loss with a max_curvature."
        )
    return Choice(alpha, "the minimum of the corrected rho(G)")
