"""Reading users' files. An ambiguous file is refused, never guessed at.

The readers proper are imported on use, so that a run without files does not pay for them.
"""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from addopt.datasets.dataset import Dataset
    from addopt.graphs.graph import Graph


def read_dataset(
    path: str | PathLike[str],
    *,
    label: str | int | None = None,
    agent_column: str | int | None = None,
    ignore: Sequence[str | int] = (),
    header: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Dataset:
    """Read CSV, TSV, xlsx, LIBSVM, npz or .mat data. The arguments are the dataset.* keys."""
    from addopt.readers.data_files import load
    from addopt.readers.source import Source
    from addopt.readers.tables import Columns

    columns = Columns(label, agent_column, ignore)
    return load(Source(path, "dataset.path"), columns, header, decimal, sheet)


def read_graph(
    path: str | PathLike[str],
    *,
    format: str = "auto",
    transpose: bool = False,
    undirected: bool = False,
    largest_component: bool = False,
    use_weights: bool = False,
    variable: str | None = None,
) -> Graph:
    """Read an edge list, GraphML, GML or adjacency matrix. The arguments are the graph.* keys."""
    from addopt.readers.graph_files import load, to_graph
    from addopt.readers.source import Source

    source = Source(path, "graph.path")
    edges = load(source, format, variable, use_weights)
    return to_graph(source, edges, transpose, undirected, largest_component, use_weights)
