"""Calling the `events` and `carry` of some links, and checking what they return.

A graph sorts its edges by receiver. These calls see them sorted by sender, as `send` does.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.masks import RunsDecideApart
from addopt.networks.links import Links, faulty_agents, has_own
from addopt.networks.rounds import Events, Round
from addopt.randomness import Stream, Substreams

Memory = dict[str, np.ndarray]

_OWN = "own."  # starts the keys of `now.memory` in a network's memory


class OwnLinks:
    """This calls `events` and `carry` for one run, on one graph."""

    def __init__(self, graph: Graph, links: Links, seed: int) -> None:
        self.by_sender = np.argsort(graph.senders, kind="stable")  # each edge's place in the graph
        self.places = np.argsort(self.by_sender)  # of the graph's edges, among those
        self._links, self._n = links, graph.n
        self._streams = Substreams(seed, Stream.OWN_LINKS)
        faulty = faulty_agents(links, graph)
        self._facts = graph.senders[self.by_sender], graph.receivers[self.by_sender], faulty
        for each in self._facts:
            each.flags.writeable = False  # every later round relies on them

    def events(self, number: int, memory: Memory, of_keys: Callable[[], Events]) -> Events:
        """Return a round's events, on the edges as the graph sorts them."""
        now = self._round(number, memory, None, lambda: _reordered(of_keys(), self.by_sender))
        events = self._links.events(now)
        self._keep(now, memory)
        if not isinstance(events, Events):
            raise self._fault(f"events must return addopt.Events; got {type(events).__name__}")
        checked = (self._checked(name, part) for name, part in events._asdict().items())
        return _reordered(Events(*checked), self.places)

    def carried(self, packets: Array, number: int, array: int, memory: Memory) -> Array:
        """Return what the edges deliver of one array, with the edges sorted by sender."""
        if packets.shape[2] > 1 and has_own(self._links, "carry"):
            raise RunsDecideApart  # its random numbers and its memory must be each run's own
        now = self._round(number, memory, array, Events)
        carried = self._links.carry(packets, now)
        self._keep(now, memory)
        if np.shape(carried) != packets.shape:
            raise self._fault(
                f"carry must return an array of the shape {packets.shape}; got {np.shape(carried)}"
            )
        return np.asarray(carried, float)

    def _round(
        self, number: int, memory: Memory, array: int | None, of_keys: Callable[[], Events]
    ) -> Round:
        own = {key[len(_OWN) :]: held for key, held in memory.items() if key.startswith(_OWN)}
        rng = self._streams.at(number, 0 if array is None else 1 + array)
        return Round(number, self._n, *self._facts, own, array, rng, of_keys)

    def _keep(self, now: Round, memory: Memory) -> None:
        for key in [key for key in memory if key.startswith(_OWN)]:
            del memory[key]
        for key, held in now.memory.items():
            if not isinstance(key, str) or np.asarray(held).dtype.kind not in "biuf":
                raise self._fault(f"now.memory must map names to arrays of numbers; got {key!r}")
            memory[_OWN + key] = np.asarray(held)

    def _checked(self, name: str, given: Any) -> Any:
        if given is None:
            return None
        values, count = np.asarray(given), self._n if name == "awake" else len(self.places)
        kinds, wanted = ("iu", "a whole number") if name == "delay" else ("b", "true or false")
        if values.dtype.kind not in kinds or values.shape != (count,):
            raise self._fault(
                f"events must give {name} as {wanted} for each of the {count:,} "
                f"{'agents' if name == 'awake' else 'edges'}; got {values.dtype} in the shape "
                f"{values.shape}"
            )
        most = self._links.max_delay
        if name == "delay" and count and not 0 <= values.min() <= values.max() <= most:
            raise self._fault(
                f"events gives delays from {values.min()} to {values.max()}, but they must be from "
                f"0 to network.max_delay, which is {most}"
            )
        return values.astype(int) if name == "delay" else values

    def _fault(self, text: str) -> InputError:
        return InputError(f"network: {type(self._links).__name__}: {text}.")


def _reordered(events: Events, order: np.ndarray) -> Events:
    def taken(part: Any) -> Any:
        return None if part is None else part.take(order)

    return Events(taken(events.up), taken(events.lost), taken(events.delay), events.awake)
