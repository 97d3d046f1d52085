"""Mixing weights: the matrices A, R, M and E that methods multiply by."""

from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from addopt.arrays import Array, Indices
from addopt.errors import InputError
from addopt.graphs.connectivity import ZERO_WEIGHT, require_aperiodic
from addopt.graphs.graph import Graph, Weights, edge_codes, pair_codes
from addopt.limits import require_memory

# The network's operations: products with A, R, M and E in turn.
Mixing: TypeAlias = Literal["push", "pull", "average", "collect"]

_SUM_TOLERANCE = 1e-5  # admits weights written with six digits


def layers(graph: Graph, mixing: Mixing) -> tuple[Graph, ...]:
    """Return the graphs that this operation uses, in turn."""
    if not graph.pair:
        return graph.phases or (graph,)
    if mixing not in ("push", "pull"):
        raise InputError(
            "This method uses neither A nor R, so it cannot take graph.push_weights or "
            "graph.pull_weights."
        )
    return (graph.pair.push if mixing == "push" else graph.pair.pull,)


def check_weights(graph: Graph, mixing: Mixing) -> None:
    for layer in layers(graph, mixing):
        try:
            edge, own = weights(layer, mixing)
            if mixing == "average" and min(edge.min(initial=0), own.min()) < -_SUM_TOLERANCE:
                _require_contraction(graph)
                continue
            if graph.phases and layer.given_weights is not None and own.min() <= ZERO_WEIGHT:
                raise InputError(
                    f"node {layer.names[int(own.argmin())]} has no weight for itself, which "
                    "graphs that take turns need, or they may never bring the agents to agree."
                )
            if graph.given_weights is not None:
                require_aperiodic(layer, own, np.arange(layer.n), "The weight matrix")
        except InputError as error:
            raise InputError(f"In {layer.notes[0]}: {error}" if graph.phases else error) from None


def _require_contraction(graph: Graph) -> None:
    """Check by its eigenvalues that a symmetric M with negative entries leads to agreement.

    The fastest M often has such entries (Xiao and Boyd).
    """
    if graph.phases:
        raise InputError("graph.use_weights: graphs that take turns cannot have negative weights.")
    require_memory((graph.n, graph.n), "Checking weights that are negative", "Use positive ones.")
    M = weight_matrix(graph, "average").toarray()
    factor = abs(np.linalg.eigvalsh(M - 1 / graph.n)).max()
    if factor > 1 - ZERO_WEIGHT:
        raise InputError(
            "graph.use_weights: a node's weights must sum to 1, which leaves some of these "
            f"negative. They never bring the agents to agree: an eigenvalue has size {factor:.4g}."
        )


def weights(graph: Graph, mixing: Mixing) -> Weights:
    """Return the weights of one of the `layers`."""
    if graph.checked_weights:
        return graph.checked_weights
    if mixing == "average":
        _require_undirected(graph)
    if graph.given_weights is not None:
        return given_weights(graph, mixing, "graph.use_weights", one_of_pair=False)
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


def weights_on_union(graph: Graph, layer: Graph, mixing: Mixing) -> Weights:
    """Return the weights of one of the `layers` on all of the graph's edges, with 0 on the rest."""
    edge, given = np.zeros(graph.edges), weights(layer, mixing)
    edge[np.searchsorted(edge_codes(graph), edge_codes(layer))] = given.edge
    return Weights(edge, given.own)


def weight_matrix(graph: Graph, mixing: Mixing) -> sparse.csr_array:
    """Return the matrix whose entry [i, j] weighs what j sends to i.

    For a sequence, it is the mean.
    """
    if graph.phases or graph.pair:
        first, *others = (weight_matrix(layer, mixing) for layer in layers(graph, mixing))
        return sum(others, first) / (1 + len(others))
    edge, own = weights(graph, mixing)
    between = sparse.csr_array((edge, (graph.receivers, graph.senders)), shape=(graph.n, graph.n))
    return (between + sparse.diags_array(own)).tocsr()


def _require_undirected(graph: Graph) -> None:
    backward = pair_codes(graph.n, graph.receivers, graph.senders)
    one_way = np.flatnonzero(~np.isin(backward, edge_codes(graph)))
    if len(one_way):
        u, v = (graph.names[ends[one_way[0]]] for ends in (graph.senders, graph.receivers))
        raise InputError(
            f"This method needs an undirected graph, but {u} sends to {v} and not the reverse. "
            "Set graph.undirected=true, or choose a method for directed graphs."
        )


def given_weights(graph: Graph, mixing: Mixing, key: str, one_of_pair: bool) -> Weights:
    """Check a user's weights, and let the diagonal absorb the rounding in their sums."""
    matrix = graph.given_weights
    assert matrix is not None
    if mixing == "collect":
        raise InputError(f"This method finds its own weights; drop {key}.")
    may_be_negative = mixing == "average"  # `check_weights` then looks at the eigenvalues
    valid = np.isfinite(matrix.data) & ((matrix.data > 0) | may_be_negative)
    if not valid.all():
        u, v = (graph.names[end[np.argmin(valid)]] for end in matrix.tocoo().coords[::-1])
        raise InputError(
            f"{key}: weights must be finite and not negative, but that from node {u} to node {v} "
            f"is {matrix.data[np.argmin(valid)]:g}. Only a method that mixes with a symmetric "
            "matrix, such as algo=extra, takes negative weights."
        )
    if mixing == "average" and abs(matrix - matrix.T).max() > 1e-14:
        raise InputError(f"{key}: this method needs symmetric weights.")
    edge = matrix[graph.receivers, graph.senders] if graph.edges else np.zeros(0)
    ends = (graph.senders, graph.receivers)  # the weights at the first of these sum to 1
    if mixing != "push":
        ends = ends[::-1]
    own, own_if_transposed = (1 - np.bincount(end, edge, graph.n).astype(float) for end in ends)
    stated = matrix.diagonal()

    def slack(end: Indices) -> Array:
        counts = np.bincount(end, None, graph.n)
        return np.maximum(_SUM_TOLERANCE, graph.rounding * (1.000001 + counts))

    def misfits(rest: Array, end: Indices) -> Array:
        is_negative = (rest < -slack(end)) & (not may_be_negative)
        return is_negative | (stated.any() & (abs(rest - stated) > slack(end)))

    if misfits(own, ends[0]).any():
        i = int(np.argmax(misfits(own, ends[0])))
        need, verb = ("column", "sends with") if mixing == "push" else ("row", "receives with")
        message = (
            f"{key}: this method needs {need}-stochastic weights, so those that a node {verb} "
            f"must sum to 1. Node {graph.names[i]} has {1 - own[i]:.6g} on its edges and "
            f"{stated[i]:.6g} for itself."
        )
        if not misfits(own_if_transposed, ends[1]).any():
            message += " The transposed matrix would do: see graph.transpose."
        if not one_of_pair and mixing != "average":
            message += (
                " For methods that use both A and R, see graph.push_weights and graph.pull_weights."
            )
        raise InputError(message)
    if mixing == "average":  # scaling a row would spoil the symmetry
        return Weights(edge, own)
    # Where the diagonal is meant to be 0, the edges absorb the rounding.
    empty = own <= ZERO_WEIGHT
    if one_of_pair:
        empty = (own <= 0) | ((stated == 0) & (own <= slack(ends[0])))
    return Weights(edge / np.where(empty, 1 - own, 1)[ends[0]], np.where(empty, 0.0, own))
