"""NetworkX's generators, within limits, since nothing says beforehand how much they will make."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from addopt.errors import InputError
from addopt.graphs.graph import Graph

# NetworkX takes some 200 bytes for each node and each edge, so these make a gigabyte.
_MOST_NODES, _MOST_EDGES = 500_000, 5_000_000


def generated(
    generator: str | None, args: Any, n: int, largest_component: bool, seed: int
) -> Graph:
    """Call one of NetworkX's generators. It gets `n` and `seed` if it takes them and lacks them."""
    import networkx as nx

    function = getattr(nx.generators, generator or "", None)
    if not callable(function):
        raise InputError(
            "graph.generator must name one of NetworkX's generators, such as "
            f"barabasi_albert_graph; got {generator!r}."
        )
    signature = inspect.signature(function)
    try:
        if isinstance(args, dict):
            given = signature.bind_partial(**args)
        else:
            given = signature.bind_partial(*args or ())
        usual = {k: v for k, v in (("n", n), ("seed", seed)) if k in signature.parameters}
        with _limited(function.__name__, (usual | given.arguments).get("n")):
            graph = function(**usual | given.arguments)
    except InputError:
        raise
    except (TypeError, ValueError, nx.NetworkXException) as error:
        raise InputError(f"graph.args do not suit {generator}{signature}: {error}.") from None
    if not isinstance(graph, nx.Graph):
        raise InputError(f"graph.generator={generator} does not return one graph.")
    return Graph.from_networkx(graph, largest_component=largest_component)


@contextmanager
def _limited(generator: str, n: Any) -> Iterator[None]:
    """Count nodes and edges as they are made, by the dictionary that NetworkX gives each."""
    import networkx as nx

    refusal = InputError(
        f"graph.generator={generator} may make at most {_MOST_NODES:,} nodes and {_MOST_EDGES:,} "
        "edges. Lower graph.n, or use a built-in graph or graph=file."
    )
    if isinstance(n, int) and n > _MOST_NODES:
        raise refusal
    made = count()

    def counted_dictionary(*graph: nx.Graph) -> dict[str, Any]:
        if next(made) > _MOST_NODES + _MOST_EDGES:
            raise refusal
        return {}

    usual = nx.Graph.node_attr_dict_factory, nx.Graph.edge_attr_dict_factory
    nx.Graph.node_attr_dict_factory = nx.Graph.edge_attr_dict_factory = counted_dictionary
    try:
        yield
    finally:
        nx.Graph.node_attr_dict_factory, nx.Graph.edge_attr_dict_factory = usual
