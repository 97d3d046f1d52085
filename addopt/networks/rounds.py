"""What links of one's own are told of a round, and what they answer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from addopt.arrays import Indices, Mask


class Events(NamedTuple):
    """Events say what happens in one round. None means that nothing of that kind does.

    Attributes
    ----------
    up, lost : ndarray of bool, optional
        For each edge: whether it exists, which its agents know; and whether its packets are lost.
    delay : ndarray of int, optional
        For each edge: the rounds by which its packets are late, up to `max_delay`.
    awake : ndarray of bool, optional
        For each agent: whether it works. An iteration's first round decides.

    Examples
    --------
    >>> class EveryOtherRound(addopt.Links):
    ...     def events(self, now):
    ...         return addopt.Events(up=now.senders % 2 == now.round % 2)
    """

    up: Mask | None = None
    lost: Mask | None = None
    delay: Indices | None = None
    awake: Mask | None = None


@dataclass(frozen=True, eq=False)
class Round:
    """A round is what `Links.events` and `Links.carry` get as `now`."""

    round: int  # from 0
    n: int
    senders: Indices  # of all edges, sorted by sender and then by receiver
    receivers: Indices
    faulty: Mask  # by agent
    memory: dict[str, np.ndarray]  # which checkpoints keep
    array: int | None  # in `carry`, the number of the array in its iteration
    rng: np.random.Generator  # depends only on the seed, the round and the call
    draw_events: Callable[[], Events] = field(repr=False)

    @cached_property
    def events_of_keys(self) -> Events:
        """The keys' events are drawn only once, since a bursty link remembers its last round."""
        return self.draw_events()
