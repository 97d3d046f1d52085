"""What graphs that are not strongly connected must still be, for methods to converge on them."""

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.errors import InputError, some_of
from addopt.graphs.graph import Graph, GraphPair, strong_components

ZERO_WEIGHT = 1e-12  # what rounding can leave of a zero on the diagonal


def require_connected(graph: Graph, subject: str, remedy: str) -> None:
    component = strong_components(graph)
    if component.max() > 0:
        deaf = _closed_groups(graph.senders, graph.receivers, component)[0]
        outsider = int(np.argmax(component != component[deaf[0]]))
        raise InputError(
            f"{subject} is not strongly connected: no path leads from node "
            f"{graph.names[outsider]} to node {graph.names[deaf[0]]}. {remedy}"
        )


def common_roots(pair: GraphPair) -> Indices:
    """Return the agents that reach all along R's graph, and that all reach along A's.

    There must be one (Pu, Shi, Xu, Nedic), and the powers of R and of A must converge.
    """
    pulled = _roots(pair.pull, "R", pair.pull.senders, pair.pull.receivers)
    pushed = _roots(pair.push, "A", pair.push.receivers, pair.push.senders)
    common = np.intersect1d(pulled, pushed)
    if not len(common):
        raise InputError(
            "A and R have no common root. Along R's graph, the nodes that reach all others are "
            f"{_named(pair.pull, pulled)}. Along A's graph, the nodes that all others reach are "
            f"{_named(pair.push, pushed)}. One node must be in both lists."
        )
    return common


def _roots(graph: Graph, matrix: str, tails: Indices, heads: Indices) -> Indices:
    """Return the nodes from which every node is reached, going from tails to heads."""
    groups = _closed_groups(tails, heads, strong_components(graph))
    if len(groups) > 1:
        u, v = (graph.names[group[0]] for group in groups[:2])
        fault = "no node reaches both" if matrix == "R" else "no node is reached from both"
        raise InputError(
            f"The graph of {matrix} has no root: {fault} node {u} and node {v}. "
            "Add an edge, or check which way the weights point (see graph.transpose)."
        )
    assert graph.checked_weights
    (roots,) = groups
    require_aperiodic(graph, graph.checked_weights.own, roots, matrix)
    return roots


def require_aperiodic(graph: Graph, diagonal: Array, roots: Indices, matrix: str) -> None:
    if (diagonal[roots] > ZERO_WEIGHT).any():  # a loop is a cycle of length 1
        return
    period = _period(graph, roots)
    if period > 1:
        raise InputError(
            f"{matrix} is periodic, so it never brings the agents to agree: the length of every "
            f"cycle among its roots ({_named(graph, roots)}) is a multiple of {period}. "
            "Give one of them a positive weight for itself."
        )


def _closed_groups(tails: Indices, heads: Indices, component: Indices) -> list[Indices]:
    """Find up to two strongly connected components that no edge enters."""
    entered = component[heads][component[tails] != component[heads]]
    closed = np.flatnonzero(~np.isin(component, entered))
    first = component[closed] == component[closed[0]]
    others = closed[~first]
    return [closed[first]] + ([others] if len(others) else [])


def _period(graph: Graph, members: Indices) -> int:
    """Return the greatest common divisor of the lengths of a component's cycles."""
    from scipy.sparse.csgraph import shortest_path

    inside = np.isin(graph.senders, members) & np.isin(graph.receivers, members)
    u, v = graph.senders[inside], graph.receivers[inside]
    links = sparse.csr_matrix((np.ones(len(u)), (u, v)), shape=(graph.n, graph.n))
    depth = shortest_path(links, unweighted=True, indices=members[0])
    return int(np.gcd.reduce((depth[u] + 1 - depth[v]).astype(int)))


def _named(graph: Graph, nodes: Indices) -> str:
    return some_of([graph.names[i] for i in nodes.tolist()], 5)
