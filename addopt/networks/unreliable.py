"""A network that loses packets, delays them, switches edges off or lets agents sleep."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices, Mask, Matrix, offsets_of, put_rows
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.graphs.graph import Graph, Weights
from addopt.graphs.weights import Mixing, layers, weights_on_union
from addopt.kernels.dispatch import DENSE_AGENTS
from addopt.networks.altered import AlteredNetwork
from addopt.networks.link_events import LinkSampler
from addopt.networks.links import Links, has_own
from addopt.networks.rounds import Events
from addopt.networks.transport import UsedEdges


class _Links(NamedTuple):
    """The edges that lead to the agents here, as one mixing finds them in one round."""

    edge: Array  # weights; 0 on an edge that is down, or is not in this round's graph
    own: Array
    totals: Array | None  # of every agent's weights, if edges that are down have changed them
    sent: Mask  # whether the edge carries a packet
    used: UsedEdges


class _Round(NamedTuple):
    number: int  # from 1
    up: Mask | None  # of all edges; the rest is of those that lead here
    arrives: Mask | None
    due: Indices  # where this round's packet arrives, in a flattened table of slots by edges

    @property
    def stamps(self) -> Any:
        """A stamp is the round in which a packet was sent, plus one half if the packet is lost."""
        return float(self.number) if self.arrives is None else self.number + 0.5 * ~self.arrives


class UnreliableNetwork(AlteredNetwork):
    """What an agent keeps is never lost or late. What an edge holds is kept with its receiver.

    Arrays are flattened to a row per agent, and have a key that names their place in the iteration.
    On small arrays `take` and `dot` cost a fraction of indexing and `@`.
    """

    def __init__(
        self,
        graph: Graph,
        links: Links,
        seed: int,
        communicator: Communicator,
        intact: bool = False,
    ) -> None:
        super().__init__(graph, links, seed, communicator, intact)
        self._sampler, self._slots = LinkSampler(graph, links, seed), links.max_delay + 1
        self._post, offsets = self._exchange(graph), offsets_of(graph.in_degree)
        self._edges = slice(offsets[self.agents.start], offsets[self.agents.stop])
        self._senders = self._post.rows_of(graph.senders[self._edges])
        self._receivers = graph.receivers[self._edges] - self.agents.start
        self._each = np.arange(len(self._senders))
        if self._alters:  # a table then has a row for each edge, below those of the agents
            self._senders = len(self.agents) + self._each
        inbox = sparse.csr_array(
            (np.ones(len(self._each)), self._each, offsets_of(graph.in_degree[self._here])),
            shape=(len(self.agents), len(self._each)),
        )
        # Adds up a row per edge into a row per receiver.
        self._inbox: Matrix = inbox.toarray() if len(self._each) <= DENSE_AGENTS else inbox
        self._weights: dict[tuple[Mixing, int], Weights] = {}
        self._steady: dict[tuple[Mixing, int], _Links] = {}  # where nothing switches or sleeps
        self._has_own_events = has_own(links, "events")
        may_skip = links.uptime < 1 or links.sleeps or self._has_own_events
        self._all_send = not (may_skip or graph.phases or graph.pair)
        self._now: list[_Round] = []
        self._all_awake: Mask | None = None

    def begin_round(self, k: int) -> None:
        super().begin_round(k)
        self._now, self._all_awake = [], None
        if k > 0:  # the method's start is never impaired
            first = (k - 1) * self._rounds
            events = [self._events(first + j) for j in range(self._rounds)]
            self._now = [self._round(first + j, each) for j, each in enumerate(events)]
            self._all_awake = events[0].awake
        self._out_degree = self._out_edges = None
        self.awake = None if self._all_awake is None else self._all_awake[self._here]

    def _out_degrees_now(self) -> Indices:
        """Count each agent's out-edges that are in this round's graph, and are up."""
        up = self._now[0].up if self._now else None
        if up is None:
            return super()._out_degrees_now()
        is_used = self._weights_in("push", self._phases[0]).edge > 0
        return np.bincount(self._graph.senders[is_used & up], minlength=self.n)

    def _minds(self, places: list[str]) -> bool:
        if self._slots > 1:  # a packet that is due would be missed
            return True
        return bool(places) and any(key.startswith(("push", "pull")) for key in self.memory)

    def _events(self, number: int) -> Events:
        if not self._has_own_events:  # the inherited `events` would only sort them twice
            return self._sampler.events(number, self.memory)
        of_keys = partial(self._sampler.events, number, self.memory)
        events, edges = self._own.events(number, self.memory, of_keys), self._graph.edges
        # What was lost, or sent to a sleeper, must still arrive once no more such events come.
        for name, count, neutral in (("lost", edges, False), ("awake", self.n, True)):
            if getattr(events, name) is not None:
                self.memory[f"has-{name}"] = np.array(True)
            elif f"has-{name}" in self.memory:
                events = events._replace(**{name: np.full(count, neutral)})
        return events

    def _round(self, number: int, events: Events) -> _Round:
        due = self._each
        if self._slots > 1:
            delay = 0 if events.delay is None else events.delay[self._edges]
            due = (number + 1 + delay) % self._slots * len(self._each) + self._each
        arrives = None if events.lost is None else ~events.lost[self._edges]
        return _Round(number + 1, events.up, arrives, due)

    def _edges_up(self) -> Mask | None:
        return _all_of(super()._edges_up(), self._now[0].up if self._now else None)

    def _edge_events(self) -> tuple[Mask | None, Mask | None]:
        of_awake = None if self._all_awake is None else self._all_awake[self._graph.senders]
        return _all_of(self._edges_up(), of_awake), self._now[0].arrives if self._now else None

    def _received(self, M: Array, arrives: Mask | None, otherwise: Any) -> Array:
        """With delays, give each in-edge's newest packet once. One that is overtaken is dropped."""
        if self._slots == 1 or not self._now:
            return super()._received(M, arrives, otherwise)
        key, now, edges = self._next_place("send"), self._now[0], len(self._each)
        packets = self._edge_post().carry(M)
        in_flight = self._held(key, self._slots * edges, *M.shape[1:])
        stamps = self._held(f"{key}-due", self._slots * edges)  # the rounds of their sending
        posted = self._each if arrives is None else np.flatnonzero(arrives)
        in_flight[now.due[posted]], stamps[now.due[posted]] = packets[posted], now.number

        arriving = now.number % self._slots * edges + self._each
        newest, read = self._held(f"{key}-newest", edges), self._held(f"{key}-read", edges)
        inbox, fresh = self._held(f"{key}-inbox", *packets.shape), stamps[arriving] > newest
        inbox[fresh], newest[fresh] = in_flight[arriving[fresh]], stamps[arriving[fresh]]
        is_unread = newest > read
        np.copyto(read, newest, where=True if self.awake is None else self.awake[self._receivers])
        return np.where(is_unread[:, None, None], inbox, otherwise)

    def _deliver(
        self, mixing: Mixing, packet: Sequence[Array], step: int
    ) -> tuple[Sequence[Array], UsedEdges]:
        if mixing not in ("push", "pull"):
            raise InputError(f"network.{mixing} is right only on network=ideal; use push or pull.")
        if not self._now:  # no later packet would carry on what a method's start left in flight
            return super()._deliver(mixing, packet, step)
        if step == 0:  # the rounds of a call share their keys
            self._keys = [self._next_place(mixing) for _ in packet]
        now = self._now[step]
        deliver = self._push if mixing == "push" else self._pull
        links, mixed = self._weighed(mixing, now), []
        tables = self._tables(packet, step, links if mixing == "push" else None)
        for key, table in zip(self._keys, tables, strict=True):
            rows = deliver(key, table.reshape(len(table), -1), links, now)
            mixed.append(rows.reshape(-1, *table.shape[1:]))
        return mixed, links.used

    def _tables(self, packet: Sequence[Array], step: int, split: _Links | None) -> Sequence[Array]:
        """Return the rows that are held and heard here, each over its total if it is `split`."""
        totals = None if split is None else split.totals
        if not self._alters:
            shares = packet if totals is None else [X / totals[self._here, None] for X in packet]
            return self._post.tables(shares)
        here, carried = self._own.places[self._edges], self._carried(packet, step)
        tables = [np.concatenate([X, each[here]]) for X, each in zip(packet, carried, strict=True)]
        if totals is None:
            return tables
        owners = np.r_[self.agents, self._graph.senders[self._edges]]
        return [table / totals[owners, None] for table in tables]

    def _weighed(self, mixing: Mixing, now: _Round) -> _Links:
        """Weigh the links.

        Agents know which of their edges are up, and spread their weights over those.
        """
        graph, phase = self._graph, (now.number - 1) % self._period
        is_steady = now.up is None and self.awake is None
        if is_steady and (mixing, phase) in self._steady:
            return self._steady[mixing, phase]
        edge, own = self._weights_in(mixing, phase)
        totals = None
        if now.up is not None:
            edge = edge * now.up
            weighing_end = graph.senders if mixing == "push" else graph.receivers
            spread = np.bincount(weighing_end, edge, graph.n)
            own = np.where(own + spread > 0, own, 1)  # with a zero diagonal, and cut off
            totals = (own + spread)[:, None]
        sent = edge > 0
        if self._all_awake is not None:
            sent &= self._all_awake[graph.senders]
        used = UsedEdges(int(np.count_nonzero(sent[self._edges])), graph.senders[sent])
        links = _Links(
            edge[self._edges, None], own[self._here, None], totals, sent[self._edges], used
        )
        if is_steady:
            self._steady[mixing, phase] = links
        return links

    def _weights_in(self, mixing: Mixing, phase: int) -> Weights:
        """Return one graph's weights on all the edges of the union."""
        if (mixing, phase) not in self._weights:
            layer = layers(self._graph, mixing)[phase]
            self._weights[mixing, phase] = weights_on_union(self._graph, layer, mixing)
        return self._weights[mixing, phase]

    def _push(self, key: str, table: Array, links: _Links, now: _Round) -> Array:
        """Push mass, which may wait at its sender, on its way, and for its receiver to wake."""
        X = table[: len(self.agents)]
        weights = links.edge if self.awake is None else links.edge * links.sent[:, None]
        mass = weights * table.take(self._senders, 0)
        if now.arrives is not None:
            gets_through = now.arrives if self._all_send else now.arrives & links.sent
            mass = self._after_losses(key, mass, gets_through)
        if self._slots > 1:
            mass = self._after_delays(key, mass, now)
        arriving = self._inbox.dot(mass)
        if self.awake is None:
            return links.own * X + arriving
        waiting, awake = self._held(f"{key}-waiting", *X.shape), self.awake[:, None]
        waiting += arriving
        unchanged = X if links.totals is None else X * links.totals[self._here]
        mixed = np.where(awake, links.own * X + waiting, unchanged)
        waiting *= ~awake
        return mixed

    def _after_losses(self, key: str, mass: Array, gets_through: Mask) -> Array:
        """Let lost mass go with its edge's next packet (Hadjicostis, Vaidya, Dominguez-Garcia)."""
        # Checkpoints have the plain key for whichever of the two tables exists alone.
        lost = self._held(f"{key}-lost" if self._slots > 1 else key, *mass.shape)
        lost += mass
        mass = lost * gets_through[:, None]
        lost -= mass
        return mass

    def _after_delays(self, key: str, mass: Array, now: _Round) -> Array:
        """Put mass in the slot of the round in which it is due, and take this round's out."""
        in_flight, slot = self._held(key, self._slots, *mass.shape), now.number % self._slots
        by_place = in_flight.reshape(-1, mass.shape[1])
        mass += by_place.take(now.due, 0)
        by_place[now.due] = mass
        arriving = in_flight[slot].copy()
        in_flight[slot] = 0
        return arriving

    def _pull(self, key: str, table: Array, links: _Links, now: _Round) -> Array:
        """Pull with weights that always sum to 1: a lost packet's moves to the diagonal."""
        if self._slots > 1 or self.awake is not None:
            heard = self._newest(key, table, links, now)
        elif self._has_own_events:
            heard = self._remembered(key, table, links, now)
        else:
            heard = table.take(self._rows_heard(now), 0)
        mixed = links.own * table[: len(self.agents)] + self._inbox.dot(links.edge * heard)
        return mixed if links.totals is None else mixed / links.totals[self._here]

    def _rows_heard(self, now: _Round) -> Indices:
        if now.arrives is None:
            return self._senders
        return np.where(now.arrives, self._senders, self._receivers)

    def _remembered(self, key: str, table: Array, links: _Links, now: _Round) -> Array:
        """Hear, and keep what `_newest` would, in case that an agent falls asleep later on."""
        newest, rows = self._held(f"{key}-newest", len(self._each)), self._rows_heard(now)
        np.maximum(newest, now.stamps * links.sent, out=newest)
        if links.sent.all():
            self.memory[f"{key}-heard"] = np.asarray(table.take(rows, 0), float)
        else:  # the others keep their rows, which now have no weight
            heard = self._held(f"{key}-heard", len(rows), table.shape[1])
            sent = np.flatnonzero(links.sent)
            put_rows(heard, sent, table.take(rows[sent], 0))
        return self.memory[f"{key}-heard"]

    def _newest(self, key: str, table: Array, links: _Links, now: _Round) -> Array:
        """Return each edge's newest packet; if that was lost or none came, the receiver's value.

        All edges of a sender carry the same packet, so that is kept once, in a history of the last
        rounds. An edge carries only a stamp that points into it.
        """
        history = self._held(key, self._slots, *table.shape)
        history[now.number % self._slots] = table
        stamps = self._newest_stamps(key, links, now)
        rounds = stamps.astype(int)
        places = rounds % self._slots * len(table) + self._senders
        heard = history.reshape(-1, table.shape[1]).take(places, 0)
        if not self._all_send:  # an edge's newest packet may then be older than the history
            old = np.flatnonzero(rounds <= now.number - self._slots)
            heard[old] = self._held(f"{key}-heard", *heard.shape).take(old, 0)
            self.memory[f"{key}-heard"] = heard
        is_missing = (rounds == 0) | (rounds < stamps)
        if np.count_nonzero(is_missing):
            heard[is_missing] = table.take(self._receivers[is_missing], 0)
        return heard

    def _newest_stamps(self, key: str, links: _Links, now: _Round) -> Array:
        """Send this round's stamps, and return each edge's newest."""
        due = self._held(f"{key}-due", self._slots, len(self._each))
        newest = self._held(f"{key}-newest", len(self._each))
        stamp = now.stamps
        if not self._all_send:
            stamp = np.where(links.sent, stamp, due.take(now.due))
        due.put(now.due, stamp)
        return np.maximum(newest, due[now.number % self._slots], out=newest)

    def _held(self, key: str, *shape: int) -> Array:
        if key not in self.memory:
            self.memory[key] = np.zeros(shape)
        return self.memory[key]


def _all_of(*masks: Mask | None) -> Mask | None:
    given = [mask for mask in masks if mask is not None]
    return np.logical_and.reduce(given) if given else None
