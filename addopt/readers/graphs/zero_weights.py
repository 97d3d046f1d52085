"""Listed links that have a 0 beside them. A radio survey lists every pair, heard or not."""

import re

import numpy as np

from addopt.arrays import Array, Mask
from addopt.errors import counted
from addopt.readers.graphs.edge_text import Grid
from addopt.readers.records import Edges, GraphKeys
from addopt.readers.source import Source
from addopt.readers.tables.cells import folded, is_number, plain_spelling

WEIGHT_TITLE = re.compile(
    r"(.* )?(weights?|w|pdr|prr|ratio|prob(ability)?|reception|delivery|quality|strength|capacity)"
)
_NO_WEIGHT = re.compile(r"(.* )?(id|key|index|t|time|timestamp|label|type|channel)")


def without_links(
    source: Source, edges: Edges, zero: Mask, keys: GraphKeys, doubt: str | None = None
) -> Edges:
    """Drop the links of weight 0, or refuse them if there is a `doubt`. Their nodes stay."""
    zero = zero & (edges.senders != edges.receivers)
    if keys.keep_zeros or not zero.any():
        return edges
    links = counted(int(zero.sum()), "link")
    if doubt and keys.keep_zeros is None:
        raise source.error(
            f"there is a 0 beside {links}, {doubt}. Set graph.keep_zeros=false if a 0 means no "
            "edge, or graph.keep_zeros=true if they are edges."
        )
    source.assume(f"{links} of weight 0 taken as no edge")
    return edges._replace(senders=edges.senders[~zero], receivers=edges.receivers[~zero])


def without_listed_zeros(
    source: Source, grid: Grid, edges: Edges, others: list[int], keys: GraphKeys
) -> Edges:
    """Look for zeros in the `others` columns, of which the first is most likely the weight."""
    titles = dict(enumerate(map(folded, grid.titles or [])))
    values, n = _numbers(grid, others[0]), len(edges.names)
    if others[0] in titles:
        is_weight = WEIGHT_TITLE.fullmatch(titles[others[0]]) is not None
    else:
        known = values[~np.isnan(values)]
        are_ratios = known.any() and np.all((known >= 0) & (known <= 1))
        lists_all_pairs = len(values) in (n * n, n * (n - 1), n * (n - 1) // 2)
        is_weight = grid.weighted or bool(are_ratios and ((known % 1).any() or lists_all_pairs))
    if keys.columns or is_weight:
        return without_links(source, edges, values == 0, keys)
    unclear = [j for j in others if not _NO_WEIGHT.fullmatch(titles.get(j, ""))]
    zeros = {j: zero for j in unclear if (zero := _numbers(grid, j) == 0).any()}
    if len(zeros) > 1 and not keys.keep_zeros:
        raise source.error(
            f"the columns {', '.join(map(str, zeros))} hold zeros, which may mean no edge. Set "
            "graph.keep_zeros=true if all are edges, or name the sender, the receiver and the "
            "weight in graph.columns."
        )
    for j, zero in zeros.items():
        edges = without_links(source, edges, zero, keys, f"in column {j}, which could be a time")
    return edges


def _numbers(grid: Grid, j: int) -> Array:
    cells = grid.cells(j)
    known = {cell: float(plain_spelling(cell)) for cell in set(cells) if is_number(cell)}
    return np.append([known.get(cell, np.nan) for cell in cells], grid.later(j))
