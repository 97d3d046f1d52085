"""Graphs that are strongly connected by construction."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from addopt.arrays import Indices
from addopt.errors import InputError, counted, require_choice, require_number, require_whole
from addopt.graphs.graph import Graph, simple_graph, strong_components
from addopt.graphs.layered import from_weights, taking_turns
from addopt.limits import AGENTS, EDGES, require_within
from addopt.randomness import Stream, generator

STAND_INS = ("fig1", "g_a", "g_b", "g_c")
STAND_IN_GRAPH = "a stand-in for the paper's graph"


def stand_in(name: str = "fig1") -> Graph:
    """Load a stand-in for one of the paper's graphs, whose edges it does not list.

    Parameters
    ----------
    name : str, default "fig1"
        "fig1", "g_a", "g_b" or "g_c".

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.stand_in("fig1").edges
    18
    """
    require_choice("graph", name, STAND_INS)
    edges = np.loadtxt(Path(__file__).with_name(f"{name}.edgelist"), dtype=int)
    graph = simple_graph(int(edges.max()) + 1, edges[:, 0], edges[:, 1])
    return replace(graph, notes=(STAND_IN_GRAPH,))


def ring(n: int) -> Graph:
    """Make a directed cycle, in which agent i sends to agent i + 1.

    Parameters
    ----------
    n : int
        The number of agents.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.ring(8).edges
    8
    """
    _require_size(n, n)
    return _circulant(n, np.array([1]))


def exponential(n: int) -> Graph:
    """Make the graph in which agent i sends to agents i + 1, i + 2, i + 4, and so on.

    Parameters
    ----------
    n : int
        The number of agents.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.exponential(8).edges
    24
    """
    _require_size(n, n)
    hops = 2 ** np.arange(int(n - 1).bit_length())
    _require_size(n, n * len(hops))
    return _circulant(n, hops)


def one_peer(n: int) -> Graph:
    """Make the exponential graph, taken one hop at a time.

    In round k, agent i sends only to i + 2^(k mod t), where t is log2(n) rounded up. If n is a
    power of 2, t rounds give the exact average.

    Parameters
    ----------
    n : int
        The number of agents.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> len(addopt.graphs.one_peer(8).phases)
    3
    """
    hops = exponential(n).out_degree[0]
    phases = [_circulant(n, np.array([2**k])) for k in range(max(1, hops))]
    return taking_turns([replace(phase, notes=("graph=one_peer",)) for phase in phases])


def complete(n: int) -> Graph:
    """Make the graph in which every agent sends to every other.

    Parameters
    ----------
    n : int
        The number of agents.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.complete(8).edges
    56
    """
    _require_size(n, n * (n - 1))
    return _circulant(n, np.arange(1, n))


def random(n: int, edges: int | None = None, seed: int = 0) -> Graph:
    """Draw a cycle through the agents in random order, plus uniformly drawn edges.

    Parameters
    ----------
    n : int
        The number of agents.
    edges : int, optional
        The edges in all. The default is 4 per agent, and at most half of all that are possible.
    seed : int, default 0
        Seeds the draw.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.random(20, edges=50).edges
    50
    """
    _require_size(n, n)
    fewest, most = (n, n * (n - 1)) if n > 1 else (0, 0)
    edges = max(fewest, min(4 * n, most // 2)) if edges is None else edges
    require_whole("graph.edges", edges, fewest)
    if edges > most:
        raise InputError(f"graph.edges is {edges:,}, but {n:,} agents allow at most {most:,}.")
    _require_size(n, edges)
    rng = generator(seed, Stream.GRAPH)
    order = rng.permutation(n)
    # Number the other edges by their sender's place on the cycle and their hop, 2 to n - 1.
    hop, place = np.divmod(rng.choice(most - fewest, edges - fewest, replace=False), n)
    place = np.concatenate([np.arange(n), place])
    hop = np.concatenate([np.ones(n, dtype=int), hop + 2])
    return simple_graph(n, order[place], order[(place + hop) % n])


def geometric(n: int, radius: float | None = None, seed: int = 0) -> Graph:
    """Place radios in the unit square, each with a range of its own.

    All ranges grow by a tenth until the graph is strongly connected, and a note says so.

    Parameters
    ----------
    n : int
        The number of agents.
    radius : float, optional
        The ranges are 0.75 to 1.25 times this. The default is sqrt(log(n + 1) / n).
    seed : int, default 0
        Seeds the draw.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.geometric(20).n
    20
    """
    from scipy.spatial import KDTree

    _require_size(n, n)
    asked = math.sqrt(math.log(n + 1) / n) if radius is None else radius
    require_number("graph.radius", asked, "(0, inf)")
    rng = generator(seed, Stream.GRAPH)
    points, power = rng.random((n, 2)), rng.uniform(0.75, 1.25, n)
    tree, used = KDTree(points), asked
    while True:
        _require_size(n, int(n * n * min(1, math.pi * min(1.25 * used, 1) ** 2)))
        pairs = tree.query_pairs(1.25 * used, output_type="ndarray")
        senders, receivers = np.concatenate([pairs, pairs[:, ::-1]]).T
        heard = np.linalg.norm(points[senders] - points[receivers], axis=1) <= used * power[senders]
        graph = simple_graph(n, senders[heard], receivers[heard])
        if strong_components(graph).max() == 0:
            grown = f"radius grown from {asked:.3g} to {used:.3g} to connect the graph"
            return graph if used == asked else replace(graph, notes=(grown,))
        used *= 1.1


def star(n: int) -> Graph:
    """Make the graph in which agent 0 sends to every other agent, and hears them all.

    Parameters
    ----------
    n : int
        The number of agents.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.star(5).edges
    8
    """
    _require_size(n, 2 * n)
    return simple_graph(n, np.zeros(n, int), np.arange(n)).undirected()


def grid(n: int, wrap: bool = False) -> Graph:
    """Place the agents row by row on a grid that is as near to a square as n allows.

    Parameters
    ----------
    n : int
        The number of agents.
    wrap : bool, default False
        Whether to join the opposite sides, which makes a torus.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.grid(12).notes
    ('3 rows of 4',)
    """
    _require_size(n, 4 * n)
    rows = max(r for r in range(1, math.isqrt(n) + 1) if n % r == 0)
    agents = np.arange(n).reshape(rows, -1)
    pairs = [(A, np.roll(A, -1, 0)) if wrap else (A[:-1], A[1:]) for A in (agents, agents.T)]
    senders, receivers = (np.concatenate(ends, axis=None) for ends in zip(*pairs, strict=True))
    shape = f"{counted(rows, 'row')} of {n // rows:,}"
    return replace(simple_graph(n, senders, receivers).undirected(), notes=(shape,))


def tree(n: int, branches: int = 2) -> Graph:
    """Make a pair of trees with agent 0 as their root, for methods that both pull and push.

    Each agent pulls its parent's estimate, and pushes all of its own mass to that parent.

    Parameters
    ----------
    n : int
        The number of agents.
    branches : int, default 2
        The children of each node. Agent i's parent is (i - 1) // branches.

    Returns
    -------
    Graph
        The graph.

    Examples
    --------
    >>> addopt.graphs.tree(7).edges
    12
    """
    _require_size(n, 2 * n)
    require_whole("graph.branches", branches, 1)
    parents = np.maximum(np.arange(n) - 1, 0) // branches
    R = sparse.csr_array((np.ones(n), (np.arange(n), parents)), shape=(n, n))
    return replace(from_weights(push=R.T, pull=R), notes=("R leads away from node 0, and A back",))


def _circulant(n: int, hops: Indices) -> Graph:
    senders = np.repeat(np.arange(n), len(hops))
    return simple_graph(n, senders, (senders + np.tile(hops, n)) % n)


def _require_size(n: int, edges: int) -> None:
    require_whole("graph.n", n, 1)
    require_within(AGENTS, n, "This graph", "Lower graph.n.")
    require_within(EDGES, edges, "This graph", "Lower graph.n, or choose a sparser graph.")
