"""Mixing weights: the matrices A, R, M and E that methods multiply by."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.errors import InputError
from addopt.graphs.graph import Graph

# The network's operations: products with A, R, M and E in turn.
Mixing: TypeAlias = Literal["push", "pull", "average", "collect"]

_SUM_TOLERANCE = 1e-5  # admits weights written with six digits


class Weights(NamedTuple):
    edge: Array  # in the order of the graph's edges
    own: Array  # the diagonal


def weights(graph: Graph, mixing: Mixing) -> Weights:
    if mixing == "average":
        _require_undirected(graph)
    if graph.given_weights is not None:
        return _given(graph, graph.given_weights, mixing)
    dout, din = graph.out_degree, graph.in_degree
    match mixing:
        case "push":
            return Weights(1 / (1 + dout[graph.senders]), 1 / (1 + dout))
        case "pull":
            return Weights(1 / (1 + din[graph.receivers]), 1 / (1 + din))
        case "average":  # Metropolis
            edge = 1 / (1 + np.maximum(dout[graph.senders], dout[graph.receivers]))
            return Weights(edge, 1 - np.bincount(graph.receivers, edge, graph.n).astype(float))
        case "collect":
            return Weights(np.ones(graph.edges), np.zeros(graph.n))


def weight_matrix(graph: Graph, mixing: Mixing) -> sparse.csr_array:
    """Entry [i, j] weighs what agent j sends to agent i."""
    edge, own = weights(graph, mixing)
    between = sparse.csr_array((edge, (graph.receivers, graph.senders)), shape=(graph.n, graph.n))
    return (between + sparse.diags_array(own)).tocsr()


def _require_undirected(graph: Graph) -> None:
    forward = graph.receivers * graph.n + graph.senders
    one_way = np.flatnonzero(~np.isin(graph.senders * graph.n + graph.receivers, forward))
    if len(one_way):
        u, v = (graph.names[ends[one_way[0]]] for ends in (graph.senders, graph.receivers))
        raise InputError(
            f"This method needs an undirected graph, but {u} sends to {v} and not the reverse. "
            "Set graph.undirected=true, or choose a method for directed graphs."
        )


def _given(graph: Graph, matrix: sparse.csr_array, mixing: Mixing) -> Weights:
    """Check a user's weights, and let the diagonal absorb the rounding in their sums."""
    if mixing == "collect":
        raise InputError("This method finds its own weights; drop graph.use_weights.")
    if not np.all(np.isfinite(matrix.data) & (matrix.data > 0)):
        raise InputError("graph.use_weights: weights must be finite and not negative.")
    if mixing == "average" and abs(matrix - matrix.T).max() > 1e-14:
        raise InputError("graph.use_weights: this method needs symmetric weights.")
    edge = matrix[graph.receivers, graph.senders] if graph.edges else np.zeros(0)
    ends = (graph.senders, graph.receivers)[:: 1 if mixing == "push" else -1]
    own, own_if_transposed = (1 - np.bincount(end, edge, graph.n).astype(float) for end in ends)
    stated = matrix.diagonal()

    def misfits(rest: Array, end: Indices) -> Array:
        slack = np.maximum(
            _SUM_TOLERANCE, graph.rounding * (1.000001 + np.bincount(end, None, graph.n))
        )
        return (rest <= 1e-12) | (stated.any() & (abs(rest - stated) > slack))

    if misfits(own, ends[0]).any():
        i = int(np.argmax(misfits(own, ends[0])))
        need, verb = ("column", "sends with") if mixing == "push" else ("row", "receives with")
        hint = " The transposed matrix would do: see graph.transpose."
        raise InputError(
            f"graph.use_weights: this method needs {need}-stochastic weights, so those that a node "
            f"{verb} must sum to 1, with a positive share for itself. Node {graph.names[i]} has "
            f"{1 - own[i]:.6g} on its edges and {stated[i]:.6g} for itself."
            + ("" if misfits(own_if_transposed, ends[1]).any() else hint)
        )
    return Weights(edge, own)
