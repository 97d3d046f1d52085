"""The network seam: a method's only way to other agents."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from addopt.arrays import Array, Indices, Mask
from addopt.errors import InputError, require_whole
from addopt.graphs.weights import Mixing
from addopt.networks.edges import EdgePost, Edges, OutEdges
from addopt.randomness import as_normal


class Network(ABC):
    """The network is a method's only way to other agents. A call sends one packet along each edge.

    A method must make the same calls, in the same order, in every iteration: a link keeps what is
    in flight apart by that order.

    Attributes
    ----------
    n : int
        The number of agents.
    agents : range
        The agents whose rows this process holds.
    out_degree : ndarray of shape (agents, 1, 1)
        Their numbers of receivers in this round: edges that are down do not count.
    out_edges, in_edges : Edges
        The edges that leave them, and those that reach them, with `rows` and `neighbours`.
        `out_edges.up` marks those that exist in this round.
    iteration : int
        It is k in the step that gives iterate k, and 0 in the start.
    floats_sent : int
        The traffic so far. A compressed packet counts as the floats that have as many bits.

    Examples
    --------
    >>> def push_sum_step(X, y, network):
    ...     X, y = network.push(X, y)  # both travel in one packet
    ...     return X, y, X / y
    """

    n: int
    agents: range  # those whose rows this process holds
    out_degree: Array  # of those agents
    floats_sent: int
    iteration: int

    def push(self, *packet: Array, bits: int | None = None) -> Any:
        """Return A X, for column-stochastic A: each agent splits X among its out-links and itself.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("push", packet, bits)

    def pull(self, *packet: Array, bits: int | None = None) -> Any:
        """Return R X, for row-stochastic R: each agent averages its in-links and itself.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("pull", packet, bits)

    def relay(self, *packet: Array, bits: int | None = None) -> Any:
        """Return A X, as `push` does. The two differ only in asynchronous runs.

        There, an agent first adds all that it has received, and then splits the sum.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("push", packet, bits)

    def average(self, *packet: Array, bits: int | None = None) -> Any:
        """Return M X, for symmetric, doubly stochastic M. The graph must be undirected.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("average", packet, bits)

    def collect(self, *packet: Array, bits: int | None = None) -> Any:
        """Return E X: each agent adds up its in-links, unweighted.

        Parameters
        ----------
        *packet : ndarray
            The arrays to send together.
        bits : int, optional
            The packet's size on one edge, if the method has compressed it itself.

        Returns
        -------
        ndarray or list of ndarray
            One array for one, and a list for several.
        """
        return self._send("collect", packet, bits)

    def mean(self, X: Array) -> Array:
        """Return the mean over all agents, as a server or an all-reduce would.

        It uses no edge, so nothing befalls it. It counts as 2 (n - 1) packets and two exchanges.

        Parameters
        ----------
        X : ndarray of shape (agents, width, runs)
            A row for each agent.

        Returns
        -------
        ndarray
            In the shape of X, with the mean in every row.
        """
        _require_rows(X, len(self.agents), "mean", "agent")
        return self._mean(X)

    @property
    def out_edges(self) -> OutEdges:
        """The edges that leave the agents held here, sorted by sender and then by receiver."""
        return self._out_edges_now()

    @property
    def in_edges(self) -> Edges:
        """The edges that reach the agents held here, sorted by receiver and then by sender."""
        return self._edge_post().in_edges

    def send(
        self,
        M: Array,
        where: Mask | None = None,
        otherwise: float | Array = 0,
        bits: int | Indices | None = None,
    ) -> Array:
        """Send a packet of its own along each edge.

        On an undirected graph the two lists of edges agree, so this swaps each pair's rows.

        Parameters
        ----------
        M : ndarray of shape (out-edges, width, runs)
            The packets.
        where : ndarray of bool, of shape (out-edges, 1, runs), optional
            Only these travel, and are counted.
        otherwise : float or ndarray, default 0
            What stands for a packet that is not sent, or is lost. It may have a row per in-edge.
        bits : int or ndarray, optional
            The size of a packet, or of each, if the method has compressed them itself.

        Returns
        -------
        ndarray of shape (in-edges, width, runs)
            What has arrived. With delays, that is each edge's newest packet if it is unread.
        """
        _require_rows(M, len(self._edge_post().out_edges.rows), "send", "out-edge")
        return self._send_by_edge(M, where, otherwise, bits)

    def gather(self, M: Array) -> Array:
        """Add up the rows of each agent's in-edges. Nothing is sent.

        Parameters
        ----------
        M : ndarray of shape (in-edges, width, runs)
            A row for each in-edge.

        Returns
        -------
        ndarray of shape (agents, width, runs)
            The sums.
        """
        _require_rows(M, len(self.in_edges.rows), "gather", "in-edge")
        return self._edge_post().gather(M)

    def uniform(self, width: int, shared: bool = False) -> Array:
        """Draw seeded numbers in [0, 1), which are new for each call and iteration.

        Parameters
        ----------
        width : int
            How many each agent gets.
        shared : bool, default False
            Whether all agents get the same.

        Returns
        -------
        ndarray of shape (agents, width, 1)
            The numbers. Step sizes that advance together share them.
        """
        require_whole("The width of random numbers", width, 1)
        return self._draw(int(width), shared)[:, :, None]

    def normal(self, width: int, shared: bool = False) -> Array:
        """Draw seeded standard normal numbers, which are new for each call and iteration.

        Parameters
        ----------
        width : int
            How many each agent gets.
        shared : bool, default False
            Whether all agents get the same.

        Returns
        -------
        ndarray of shape (agents, width, 1)
            The numbers. Step sizes that advance together share them.
        """
        return as_normal(self.uniform(width, shared))

    def _edge_post(self) -> EdgePost:
        raise NotImplementedError

    def _out_edges_now(self) -> OutEdges:
        raise NotImplementedError

    def _send_by_edge(self, M: Array, where: Mask | None, otherwise: Any, bits: Any) -> Array:
        raise NotImplementedError

    def _mean(self, X: Array) -> Array:
        raise NotImplementedError

    def _draw(self, width: int, shared: bool) -> Array:
        raise NotImplementedError

    def _pooled(self, X: Array) -> Array:
        """Return the mean of the rows of the agents that are not faulty, at no cost.

        Only the centralized reference may ask.
        """
        raise NotImplementedError

    @abstractmethod
    def _send(self, mixing: Mixing, packet: Sequence[Array], bits: int | None) -> Any: ...


def _require_rows(M: Any, rows: int, call: str, edge: str) -> None:
    if np.ndim(M) != 3 or len(M) != rows:
        edges = f"network.{edge.replace('-', '_')}s"
        hint = "" if edge == "agent" else f" X[{edges}.rows] has those rows."
        raise InputError(
            f"network.{call} takes a row per {edge}, in the shape ({rows}, width, runs); got "
            f"{np.shape(M)}.{hint}"
        )
