"""Digraphs: generated, shipped, read from files, or made of several."""

from addopt.graphs.files import read, read_sequence
from addopt.graphs.generators import (
    complete,
    exponential,
    geometric,
    grid,
    one_peer,
    random,
    ring,
    stand_in,
    star,
    tree,
)
from addopt.graphs.graph import Graph
from addopt.graphs.layered import from_weights, sequence

__all__ = [
    "Graph", "complete", "exponential", "from_weights", "geometric", "grid", "one_peer", "random",
    "read", "read_sequence", "ring", "sequence", "stand_in", "star", "tree",
]  # fmt: skip
