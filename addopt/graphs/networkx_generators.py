"""NetworkX's generators, within limits, since nothing says beforehand how much they will make."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.limits import GENERATED, require_within

_NO = ("no", "off")  # as text, they would count as true
# The edges of the generators that grow fastest. Those of the others are counted as they are made.
_EDGES: dict[str, Any] = {
    "complete_graph": lambda n, **_: n * n / 2,
    "hypercube_graph": lambda n, **_: n * 2.0 ** min(n - 1, 100),
    "binomial_tree": lambda n, **_: 2.0 ** min(n, 100),
    "balanced_tree": lambda r, h, **_: r ** min(h, 100),
    "gnp_random_graph": lambda n, p, **_: p * n * n / 2,
    "grid_2d_graph": lambda m, n, **_: 2 * m * n,
}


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
        arguments = usual | given.arguments
        arguments |= {key: False for key, value in arguments.items() if str(value).lower() in _NO}
        with _limited(function.__name__, arguments):
            graph = function(**arguments)
    except InputError:
        raise
    except (TypeError, ValueError, nx.NetworkXException) as error:
        raise InputError(f"graph.args do not suit {generator}{signature}: {error}.") from None
    if not isinstance(graph, nx.Graph):
        raise InputError(f"graph.generator={generator} does not return one graph.")
    return Graph.from_networkx(graph, largest_component=largest_component)


@contextmanager
def _limited(generator: str, arguments: dict[str, Any]) -> Iterator[None]:
    """Count nodes and edges as they are made, by the dictionary that NetworkX gives each."""
    import networkx as nx

    what, made = f"graph.generator={generator}", count(1)
    remedy = "Lower graph.n, or use a built-in graph or graph=file."
    with suppress(TypeError):  # it may be given the nodes, and not their number
        require_within(GENERATED, arguments.get("n", 0), what, remedy)
        if generator in _EDGES:
            require_within(GENERATED, _EDGES[generator](**arguments), what, remedy)

    def counted_dictionary(*graph: nx.Graph) -> dict[str, Any]:
        require_within(GENERATED, next(made), what, remedy)
        return {}

    usual = nx.Graph.node_attr_dict_factory, nx.Graph.edge_attr_dict_factory
    nx.Graph.node_attr_dict_factory = nx.Graph.edge_attr_dict_factory = counted_dictionary
    try:
        yield
    finally:
        nx.Graph.node_attr_dict_factory, nx.Graph.edge_attr_dict_factory = usual
