"""The packets that wait on the edges of an asynchronous network.

These queues are compiled, keep their order, and live in one process. Unreliable rounds cannot use
them: random delays reorder packets, a lost packet's weight moves to the diagonal, they run under
MPI and without numba, and stored runs fix both their order of sums and their checkpoints.
"""

from typing import NamedTuple

import numpy as np

from addopt.arrays import Array, Indices, Mask
from addopt.errors import InputError
from addopt.kernels import mailboxes as loops
from addopt.limits import require_memory
from addopt.networks.timetable import Timetable


class Routes(NamedTuple):
    """The edges, sorted by receiver, as one kind of call uses them."""

    senders: Indices
    receivers: Indices
    offsets: Indices  # where each agent's in-edges start
    rows: Indices  # of the array that is sent
    weights: Array  # by which a packet is multiplied; an edge with 0 carries nothing
    adds: bool  # whether packets are mass, which adds up; if not, a newer one replaces an older


class Contents(NamedTuple):
    """Each edge has a queue of packets in flight, and an inbox for those that have arrived."""

    queue: Array  # (edges, slots, width); an edge's packet number j is in slot j mod slots
    arrival: Array  # (edges, slots), in seconds
    posted: Indices  # the packets so far, by edge
    delivered: Indices
    inbox: Array  # (edges, width)
    has_mail: Mask


class Mailboxes:
    """The mailboxes of one array that travels. They live in a network's memory, under a key."""

    def __init__(
        self, memory: dict[str, np.ndarray], key: str, routes: Routes, times: Timetable, V: Array
    ) -> None:
        self._memory, self._routes, self._times, self._shape = memory, routes, times, V.shape
        self._keys = [f"{key}-{name}" for name in Contents._fields]
        if self._keys[0] in memory:
            self._contents = Contents(*(memory[key] for key in self._keys))
            return
        edges, width = len(routes.senders), V.shape[1] * V.shape[2]
        posted, delivered = np.zeros((2, edges), np.int64)
        inbox, has_mail = np.zeros((edges, width)), np.zeros(edges, bool)
        self._contents = Contents(*_queues(edges, 1, width), posted, delivered, inbox, has_mail)
        self._store()

    def post(self, V: Array, edges: Indices, arrives: Mask) -> None:
        """Send on some edges. The packets leave at their senders' wake times."""
        senders, receivers, _, rows, weights, adds = self._routes
        where, when = (senders, receivers, rows, weights), (self._times.wake, self._times.reach)
        if loops.post(*self._contents, adds, *where, *when, edges, arrives, self._flat(V)):
            self._double()

    def mix(self, V: Array, own: Array, agents: Indices) -> Array:
        """Add what some agents have received to `own` times their rows. Other rows stay."""
        routes, wake = self._routes, self._times.wake
        where = routes.offsets, routes.weights, own
        flat = self._flat(V)
        mixed = flat.copy()
        loops.mix(*self._contents, routes.adds, *where, wake, agents, flat, mixed)
        return mixed.reshape(V.shape)

    def unread(self, edges: Indices) -> tuple[Indices, Array]:
        """Return those of some edges that have an unread packet, and the newest of each."""
        contents, routes = self._contents, self._routes
        loops.deliver(*contents, routes.adds, routes.receivers, self._times.wake, edges)
        edges = edges[contents.has_mail[edges]]
        contents.has_mail[edges] = False
        return edges, contents.inbox[edges].reshape(len(edges), *self._shape[1:])

    def _flat(self, V: Array) -> Array:
        if V.shape != self._shape:  # a kernel would read past its end
            raise InputError(
                "A method must send arrays of the same shapes, in the same order, in every step. "
                f"This one has sent {self._shape}, and then {V.shape}."
            )
        return np.ascontiguousarray(V, float).reshape(len(V), V.shape[1] * V.shape[2])

    def _double(self) -> None:
        old = self._contents
        edges, slots, width = old.queue.shape
        queue, arrival = _queues(edges, 2 * slots, width)
        each, numbers = np.arange(edges)[:, None], old.delivered[:, None] + np.arange(slots)
        queue[each, numbers % (2 * slots)] = old.queue[each, numbers % slots]
        arrival[each, numbers % (2 * slots)] = old.arrival[each, numbers % slots]
        self._contents = old._replace(queue=queue, arrival=arrival)
        self._store()

    def _store(self) -> None:
        self._memory.update(zip(self._keys, self._contents, strict=True))


def _queues(edges: int, slots: int, width: int) -> tuple[Array, Array]:
    require_memory(
        (edges, slots, width + 1),
        f"Up to {slots:,} packets in flight on each of {edges:,} edges",
        "Lower clock.latency, or make the fastest agent's steps longer.",
    )
    return np.zeros((edges, slots, width)), np.zeros((edges, slots))
