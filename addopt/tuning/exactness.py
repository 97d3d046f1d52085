"""Whether a method that calls itself exact is so, by a trial that sets out from the solution."""

from dataclasses import replace

import numpy as np

from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing, check_weights
from addopt.running.judge import Judge
from addopt.running.setting import Setting
from addopt.tuning.budget import affordable
from addopt.tuning.ranges import mixing_time
from addopt.tuning.trials import Trials

_SHORTEST = 256  # iterations, so that a quarter of them evens out noise
_SETTLING = 8  # mixing times or epochs, after which an exact method's first swing has died down
_SAFE = 1 / 16  # of the step size that was found, whose slow oscillation might last too
_STEADY = 1.25  # times, by which a lasting disagreement changes over half the trial at most
_NOTICEABLE = 0.01  # of its peak; less may be an exact method's slowest mode


def only_nears_optimum(setting: Setting, alpha: float, trials: Trials) -> bool:
    """Say whether the agents' disagreement lasts.

    At the solution their gradients pull them apart. An exact method brings them together again
    about as fast as it mixes, however slowly it would descend. Any other leaves them apart.
    """
    longest = affordable(setting, trials)
    mixing = mixing_time(setting, longest, setting.method.mixing or _any_mixing(setting.graph))
    settling = max(trials.slowest_step * mixing, trials.epoch)
    length = min(longest, max(_SHORTEST, round(_SETTLING * settling)))
    if length < _SETTLING / 2 * settling:
        return False  # nothing can show
    z = setting.optimum
    if z is None:
        z = trials.run(setting, np.array([alpha]), length, 0)[0].solution
    if not np.isfinite(z).all():
        return False
    there = replace(setting.starting_at(np.tile(z, (len(setting.start), 1))), judge=Judge(z))
    _, distance, disagreement = trials.run(there, np.array([_SAFE * alpha]), length, 0)[0].trace
    if len(distance) <= length // 10:  # it has blown up
        return False
    if disagreement.max() < 1e-6 * distance.max():  # they average exactly, but noise moves them all
        return bool(distance[-1] > distance.max() / 4 and trials.stochastic)
    _, second, _, last = (part.mean() for part in np.array_split(disagreement, 4))
    growth = 2 if trials.stochastic else _STEADY  # on a slow graph, noise builds up for long
    is_steady = second / _STEADY < last < second * growth
    return bool(is_steady and last > _NOTICEABLE * disagreement.max())


def _any_mixing(graph: Graph) -> tuple[Mixing]:
    """Choose a mixing that the graph's weights allow, for a method that names none."""
    try:
        check_weights(graph, "push")
    except InputError:
        return ("pull",)
    return ("push",)
