"""A picture of a small digraph."""

from collections.abc import Hashable, Iterable, Sequence

from addopt.plot_styles import COLOURS
from addopt.reports.plotting import Axes

_SHORT_NAME = 3  # characters that fit inside a node


def draw_graph(axes: Axes, edges: Iterable[Sequence[Hashable]], spring: bool) -> None:
    """Draw a graph.

    An edge with two heads works both ways. Without `spring`, the nodes stand in a circle.
    """
    import networkx as nx
    from matplotlib.patches import FancyArrowPatch  # once `plotting` has loaded matplotlib

    graph = nx.DiGraph(list(map(tuple, edges)))
    order = sorted(graph, key=lambda node: (len(str(node)), str(node)))
    place = nx.circular_layout(order)
    if spring:
        place = nx.kamada_kawai_layout(graph.to_undirected(), pos=place)
    for u, v in graph.edges:
        both_ways = graph.has_edge(v, u)
        if both_ways and order.index(u) > order.index(v):
            continue
        heads = f"{'<|-|>' if both_ways else '-|>'},head_width=0.17,head_length=0.5"
        arrow = FancyArrowPatch(
            place[u], place[v], arrowstyle=heads, mutation_scale=9, shrinkA=7, shrinkB=7,
            color="0.2", linewidth=0.6,
        )  # fmt: skip
        axes.add_patch(arrow)
    for node, (x, y) in place.items():
        axes.plot(x, y, "o", markersize=13, markerfacecolor="#DCEBF5", color=COLOURS[0])
        name = str(node)
        box = (
            None
            if len(name) <= _SHORT_NAME
            else {"boxstyle": "round", "fc": "#DCEBF5", "ec": COLOURS[0]}
        )
        axes.text(x, y, name[:16], ha="center", va="center_baseline", parse_math=False, bbox=box)
    axes.set(aspect="equal")
    axes.margins(0.08)
    axes.set_axis_off()
