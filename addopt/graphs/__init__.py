"""Strongly connected digraphs: generated, shipped, or read from a file."""

from addopt.graphs.files import read
from addopt.graphs.generators import complete, exponential, geometric, random, ring, stand_in
from addopt.graphs.graph import Graph

__all__ = ["Graph", "complete", "exponential", "geometric", "random", "read", "ring", "stand_in"]
