"""One number for each of a graph's agents."""

from os import PathLike
from typing import Any

import numpy as np

from addopt.arrays import Array
from addopt.errors import InputError, require_number
from addopt.graphs.graph import Graph


def per_agent(key: str, given: Any, graph: Graph, interval: str) -> Array:
    """Read a number per agent, in the order of the nodes or from a file that names them."""
    where = f"{key}: "
    if isinstance(given, str | PathLike):
        from addopt.readers.number_files import read_by_node
        from addopt.readers.source import Source

        where, given = f"{given}: ", read_by_node(Source(given, key), graph.names)
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{where}expected a number for each agent; got {given!r}.") from None
    if values.shape not in ((graph.n,), (graph.n, 1), (1, graph.n)):
        raise InputError(
            f"{where}expected one number for each of the {graph.n:,} agents; "
            f"got {' by '.join(map(str, values.shape))}."
        )
    values = values.ravel()
    for i in (int(np.argmin(values)), int(np.argmax(values))):  # either finds a NaN
        require_number(f"{where}the value of node {graph.names[i]}", values[i].item(), interval)
    return values
