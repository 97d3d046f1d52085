"""How a run can end, and the evidence on which the judge decides that."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """The status says how a run ended. Each member is also a string.

    A run has `converged` at its tolerance or at the rounding floor. It ends with `max_iterations`
    if it is still falling, is `stalled` if it is not, and has `diverged` if it grows. An
    asynchronous run is `biased` if it heads for the optimum of a weighted sum, and a run ends as
    `tracking` if its objective changes with time. It is `interrupted` by a signal, and has `failed`
    on bad input or a fault in code.

    Examples
    --------
    >>> addopt.Status.CONVERGED == "converged"
    True
    """

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    STALLED = "stalled"
    BIASED = "biased"
    TRACKING = "tracking"
    DIVERGED = "diverged"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


OUT_OF_ITERATIONS = (Status.MAX_ITERATIONS, Status.STALLED, Status.BIASED, Status.TRACKING)


class Verdict(NamedTuple):
    status: Status
    message: str
    rate: float | None = None


class Rounding(NamedTuple):
    """These two say how far rounding lets the error fall."""

    magnitude: float  # of the numbers in a step, in units of the error; 1 or more
    precision: float  # the machine epsilon of the gradients


class Evidence(NamedTuple):
    """This is what the judge knows of a run that has reached its length, besides its errors."""

    is_exact: bool  # by the word of the method and of the estimator
    is_published: bool  # so that this word is known to be true
    decays: bool  # whether it has a schedule
    is_shrinking: bool  # whether that schedule will lower the step size further
    has_random_gradients: bool
    has_random_links: bool  # or random times
    is_disturbed: bool  # by faulty agents, or by links that change packets
    fewest_steps: float  # that any agent has made
    is_at_rest: bool  # whether the last step hardly moved the estimates
    goes_in_circles: bool  # whether they move far too much for the way that they have left
    is_weighted: bool  # whether they head for the optimum of a sum weighted by the agents' speeds
    rounding: Callable[[], Rounding]  # a function, since it takes some passes over the data
    remedy: str  # for a step size that is too large
