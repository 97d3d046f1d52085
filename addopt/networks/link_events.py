"""The random events of unreliable links: losses, delays, outages and sleep.

Every process draws the events of all of them, by their position in a random sequence, so that they
do not depend on how the agents are spread over the processes.
"""

from functools import cached_property
from typing import Any

import numpy as np

from addopt.arrays import Array, Indices, Mask
from addopt.graphs.graph import Graph
from addopt.networks.links import Links
from addopt.networks.rounds import Events
from addopt.randomness import NumbersByStep, RandomSequence, Stream

_ALL = slice(None)


class LinkSampler:
    """A sampler draws the events of the links, round by round."""

    def __init__(self, graph: Graph, links: Links, seed: int) -> None:
        self._graph, self._links, self._seed = graph, links, seed
        self._losses = RandomSequence(seed, Stream.LINKS)
        self._sleep = RandomSequence(seed, Stream.SLEEP)
        # An impairment that is alone has always drawn from LINKS.
        self._delays = RandomSequence(seed, Stream.DELAYS if links.loss else Stream.LINKS)
        self._switches = RandomSequence(
            seed, Stream.SWITCHES if links.loss or links.max_delay else Stream.LINKS
        )
        self._loss: Any = np.array(links.loss) if isinstance(links.loss, tuple) else links.loss
        self._chances = np.array(links.awake) if links.sleeps else None

    def events(self, number: int, memory: dict[str, np.ndarray]) -> Events:
        """Draw the events of a round, from 0, on the edges as the graph sorts them."""
        links, edges, n = self._links, self._graph.edges, self._graph.n

        def uniform(sequence: RandomSequence) -> Array:
            return sequence.read(number * edges, edges)

        delay = awake = None
        if links.max_delay and links.fixed:
            delay = np.full(edges, links.max_delay)
        elif links.max_delay:
            delay = (uniform(self._delays) * (links.max_delay + 1)).astype(int)
        if self._chances is not None:
            awake = self._sleep.read(number // links.rounds * n, n) < self._chances
        up = uniform(self._switches) < links.uptime if links.uptime < 1 else None
        lost = ~self._arrivals(uniform(self._losses), memory) if links.loss else None
        return Events(up, lost, delay, awake)

    def arrivals_at(self, edges: Indices, steps: Indices, memory: dict[str, np.ndarray]) -> Mask:
        """Draw whether packets arrive on some edges, by their senders' own counts of steps."""
        return self._arrivals(self._losses_by_step.at(edges, steps), memory, edges)

    @cached_property
    def _losses_by_step(self) -> NumbersByStep:
        return NumbersByStep(self._seed, Stream.LINKS, self._graph.edges, np.asarray)

    def _arrivals(
        self, uniform: Array, memory: dict[str, np.ndarray], edges: Indices | slice = _ALL
    ) -> Mask:
        """Draw which packets arrive.

        A bursty link is good or bad (Gilbert's model), and loses all packets while it is bad.
        """
        loss, burst = self._loss[edges] if np.ndim(self._loss) else self._loss, self._links.burst
        if burst is None:
            return uniform >= loss
        if "bad" in memory:
            chance = np.where(memory["bad"][edges], 1 - 1 / burst, loss / (burst * (1 - loss)))
            memory["bad"][edges] = uniform < chance
        else:  # all edges begin together
            memory["bad"] = uniform < loss
        return ~memory["bad"][edges]
