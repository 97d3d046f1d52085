"""The steps that are stable, and the best of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.resources import serial_blas
from addopt.running.plan import Plan
from addopt.running.setting import Setting
from addopt.scalar_search import bisect, merge, refine
from addopt.theory.eigenvalues import ExactRate
from addopt.theory.guarantee import Guarantee, guarantee_of
from addopt.tuning.auto import no_stable_step, tune
from addopt.tuning.budget import budget_of, horizon_of
from addopt.tuning.criteria import Iterations, criterion_for
from addopt.tuning.line_search import line_search
from addopt.tuning.local_rate import local_rate
from addopt.tuning.ranges import MIDDLE, OCTAVE, step_size_ladder
from addopt.tuning.step_size_search import Search
from addopt.tuning.trials import Tell, Trials

# An exact rate takes the eigenvalues of a dense matrix with twice as many rows as unknowns.
_EXACT_UNKNOWNS = 400  # beyond these, power iteration is faster
_CHEAP_UNKNOWNS = 100  # up to these, the plot gets a hundred step sizes


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyze` found. A number that does not apply, or does not exist, is None.

    Attributes
    ----------
    basis, message : str
        How the numbers were found, and what they hold for.
    steps, values : ndarray
        Every step size that was examined, and its score.
    quantity : str
        What the scores are: "rate", "iterations", "residual" or "objective".
    stable_min, stable_max : float or None
        The interval of stable step sizes around the best one.
    alpha_best, rate_best, iterations_best : number or None
        The best step size, its rate, and the iterations to the tolerance at that rate.
    tuned : dict
        The values of the parameters that were "auto".
    guarantee : Guarantee or None
        What is proved, if that was asked for.
    accuracy : float or None
        The residual to which the scores count iterations, if they do.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> addopt.analyze(graph, problem).quantity
    'rate'
    """

    basis: str
    message: str
    quantity: str
    steps: Array = field(repr=False)
    values: Array = field(repr=False)
    stable_min: float | None = None
    stable_max: float | None = None
    alpha_best: float | None = None
    rate_best: float | None = None
    iterations_best: int | None = None
    tuned: dict[str, float] = field(default_factory=dict)
    guarantee: Guarantee | None = None
    accuracy: float | None = None


@serial_blas()
def analyse(setting: Setting, plan: Plan, tell: Tell | None = None) -> Analysis:
    trials = Trials(setting, tell)
    tuned = tune(setting, plan, trials).parameters if setting.to_tune else {}
    return replace(_analysis(setting.tuned(tuned), plan, trials), tuned=tuned)


def with_guarantee(analysis: Analysis, setting: Setting) -> Analysis:
    try:
        guarantee = guarantee_of(setting.tuned(analysis.tuned))
    except InputError as error:
        guarantee = Guarantee(str(error))
    return replace(analysis, guarantee=guarantee)


def _analysis(setting: Setting, plan: Plan, trials: Trials) -> Analysis:
    rate = local_rate(setting, trials, _EXACT_UNKNOWNS)
    if rate is None:
        return _from_trials(setting, plan, trials)
    exact = isinstance(rate, ExactRate)
    ladder = np.array(step_size_ladder(setting))
    first = range(MIDDLE - 7 * OCTAVE, MIDDLE + 3 * OCTAVE, OCTAVE)
    found = line_search(lambda rungs: rate(ladder[rungs]), ladder.tolist(), first, OCTAVE)
    steps, rates = ladder[list(found)], np.array(list(found.values()))
    for _ in range(14 if exact else 5):
        steps, rates = refine(rate, steps, rates, points=2)
    best, rate_best = float(steps[np.argmin(rates)]), float(rates.min())
    if rate_best >= 1:
        return Analysis(rate.basis, no_stable_step(setting), "rate", steps, rates)

    wider = best * np.array([1e-4, 1e-3, 1e-2, 3, 10, 100] if exact else [1e-2, 3, 10])
    steps, rates = merge(steps, rates, wider, rate(wider))
    # At a tiny step the rate is within rounding of 1, which is not instability.
    unstable = steps[rates >= 1 + (1e-11 if exact else 1e-7)]
    below, above = unstable[unstable < best], unstable[unstable > best]
    halvings = 18 if exact else 7
    low = _edge(rate, steps[steps > below[-1]][0], below[-1], halvings) if len(below) else 0.0
    high = _edge(rate, steps[steps < above[0]][-1], above[0], halvings) if len(above) else None
    cheap = exact and setting.unknowns <= _CHEAP_UNKNOWNS
    even = np.linspace(0, 1.15 * (high or best), 101 if cheap else 13)[1:]
    steps, rates = merge(steps, rates, even, rate(even))
    needed = math.ceil(math.log(plan.tolerance or 1e-12) / math.log(max(rate_best, 1e-300)))
    message = "These hold near the optimum. alpha=auto also tries the step size from the start."
    return Analysis(
        rate.basis, message, "rate", steps, rates, low, high, best, rate_best, max(needed, 0)
    )


def _edge(rate: Callable[[Array], Array], stable: float, unstable: float, halvings: int) -> float:
    stable, unstable = bisect(
        lambda a: rate(np.array([a]))[0] < 1, stable, unstable, halvings=halvings
    )
    return math.sqrt(stable * unstable)


def _from_trials(setting: Setting, plan: Plan, trials: Trials) -> Analysis:
    criterion = criterion_for(setting, plan, trials.stochastic)
    search = Search(
        setting, trials, criterion, budget_of(setting, trials, horizon_of(setting, plan, trials))
    )
    winner, criterion = search.best(), search.criterion
    steps = winner.outcome.alpha * 2 ** (np.arange(-10, 5) / 2)
    outcomes = trials.race(setting, steps, winner.outcome.iterations, criterion.goal)
    scores, quantity = np.array(list(map(criterion.score, outcomes))), criterion.quantity
    accuracy = criterion.goal if isinstance(criterion, Iterations) else None
    found = Analysis(
        "trial runs", no_stable_step(setting), quantity, steps, scores, accuracy=accuracy
    )
    if not winner.is_stable:
        return found
    reason = (
        "A local rate does not cover compression, which is not linear."
        if setting.links.compress
        else "A local rate needs an exact, deterministic method with a constant step size, and a "
        "smooth, convex loss of a linear model, in a synchronous run."
    )
    message = (
        f"{reason} So there is no stable interval here. This step size did best in trial runs."
    )
    best = float(steps[np.argmin(scores)])
    return replace(found, message=message, alpha_best=best)
