"""Whether a method that calls itself exact is so, by a trial that sets out from the solution."""

from dataclasses import replace

import numpy as np

from addopt.running.judge import Judge
from addopt.running.setting import Setting
from addopt.tuning.budget import affordable
from addopt.tuning.ranges import mixing_time
from addopt.tuning.trials import Trials

_SHORTEST = 256  # iterations, so that a quarter of them evens out noise
_SETTLING = 8  # mixing times or epochs, after which an exact method's first swing has died down
_LASTING = 0.8  # of its size half the trial earlier, from which a deviation is not dying
_NOTICEABLE = 0.01  # of its peak; less may be an exact method's slowest mode


def only_nears_optimum(setting: Setting, alpha: float, trials: Trials) -> bool:
    """Say whether the agents' disagreement lasts.

    At the solution their gradients pull them apart. An exact method brings them together again
    about as fast as it mixes, however slowly it would descend. Any other leaves them apart.
    """
    longest = affordable(setting, trials)
    settling = max(trials.slowest_step * mixing_time(setting, longest), trials.epoch)
    length = min(longest, max(_SHORTEST, round(_SETTLING * settling)))
    if length < _SETTLING / 2 * settling:
        return False  # nothing can show
    z = setting.optimum
    if z is None:
        z = trials.run(setting, np.array([alpha]), length, 0)[0].solution
    if not np.isfinite(z).all():
        return False
    there = replace(setting.starting_at(np.tile(z, (len(setting.start), 1))), judge=Judge(z))
    _, distance, disagreement = trials.run(there, np.array([alpha]), length, 0)[0].trace
    # Agents that average exactly never disagree, but noise still moves them all.
    deviation = disagreement if disagreement.max() > 1e-6 * distance.max() else distance
    if len(deviation) < 4:  # it has blown up
        return False
    _, second, _, last = (part.mean() for part in np.array_split(deviation, 4))
    return bool(last > _LASTING * second and last > _NOTICEABLE * deviation.max())
