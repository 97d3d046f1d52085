"""Listed links whose weight is 0. A radio survey lists every pair, heard or not."""

import re

import numpy as np

from addopt.arrays import Mask
from addopt.errors import counted
from addopt.readers.graphs.edge_text import Grid
from addopt.readers.records import Edges
from addopt.readers.source import Source
from addopt.readers.tables.cells import folded, is_number

WEIGHT_TITLE = re.compile(
    r"(.* )?(weights?|w|pdr|prr|ratio|prob(ability)?|reception|delivery|quality|strength|capacity)"
)


def without_links(source: Source, edges: Edges, zero: Mask) -> Edges:
    """Drop the links of weight 0. Their nodes stay."""
    if not zero.any():
        return edges
    source.assume(f"{counted(int(zero.sum()), 'link')} of weight 0 taken as no edge")
    return edges._replace(senders=edges.senders[~zero], receivers=edges.receivers[~zero])


def without_listed_zeros(
    source: Source, grid: Grid, edges: Edges, columns: tuple[int, int, int], stated: bool
) -> Edges:
    """Drop the links with a 0 in the third of `columns`, unless that column could be a time."""
    w = columns[2]
    cells = (row.cells[w] if w < len(row.cells) else "" for row in grid.rows)
    values = np.array([_number(cell) for cell in cells])
    if grid.rest is not None:
        rest = grid.rest[:, w] if w < grid.rest.shape[1] else np.full(len(grid.rest), np.nan)
        values = np.append(values, rest)
    zero = (values == 0) & (edges.senders != edges.receivers)
    if grid.titles and w < len(grid.titles):
        is_weight = WEIGHT_TITLE.fullmatch(folded(grid.titles[w])) is not None
    else:
        n, known = len(edges.names), values[~np.isnan(values)]
        in_unit_range = known.any() and np.all((known >= 0) & (known <= 1))
        lists_all_pairs = len(values) in (n * n, n * (n - 1), n * (n - 1) // 2)
        is_weight = grid.weighted or bool(in_unit_range and ((known % 1).any() or lists_all_pairs))
    if stated or is_weight:
        return without_links(source, edges, zero)
    if zero.any():
        source.notes.append(
            f"warning: kept {counted(int(zero.sum()), 'edge')} with a 0 in column {w}, which could "
            f"be a time; if it is a weight, graph.columns={','.join(map(str, columns))} drops them"
        )
    return edges


def _number(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\u2212", "-")) if is_number(cell) else np.nan
