"""The columns of a text graph, as the nodes that they would name."""

from collections.abc import Hashable
from functools import cache

import numpy as np
from scipy import sparse

from addopt.arrays import Indices
from addopt.readers.graphs.edge_text import Grid
from addopt.readers.tables.cells import is_number, node_name

_WORDS = 2**62  # a whole number is its own code; other names are numbered from here
ABSENT = -_WORDS


class NodeColumns:
    """The names in each column as numbers, so that the columns can be compared as nodes."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._codes: dict[str, int] = {"": ABSENT}
        self._words: dict[Hashable, int] = {}
        self.column = cache(self._column)
        self.distinct = cache(lambda j: np.setdiff1d(self.column(j), [ABSENT]))
        widths = {len(row.cells) for row in grid.rows}
        self.widths = widths if grid.rest is None else widths | {grid.rest.shape[1]}

    def code(self, cell: str) -> int:
        if cell not in self._codes:
            name = node_name(cell)
            whole = isinstance(name, int) and abs(name) < _WORDS
            self._codes[cell] = int(name) if whole else self._word(name)
        return self._codes[cell]

    def names(self, codes: Indices) -> list[Hashable]:
        words = list(self._words)
        return [code if code < _WORDS else words[code - _WORDS] for code in codes.tolist()]

    def ends(self) -> list[Hashable]:
        return self.names(np.union1d(self.distinct(0), self.distinct(1)))

    def heads_differ(self) -> bool:
        """Say whether no two rows start alike, as in an adjacency list or under an index."""
        return len(self.distinct(0)) == self._grid.length

    def fractions(self, j: int) -> list[str]:
        """List the numbers that are not whole, which are seldom meant as names."""
        words = self.names(self.distinct(j)[self.distinct(j) >= _WORDS])
        return [w for w in words if isinstance(w, str) and (is_number(w) or "/" in w[1:2])]

    def overlap(self, j: int, k: int) -> float:
        """Return the fraction of two columns' names that stand in both."""
        both = len(np.intersect1d(self.distinct(j), self.distinct(k)))
        return both / max(1, len(self.distinct(j)) + len(self.distinct(k)) - both)

    def connected(self, j: int, k: int) -> bool:
        """Say whether the edges from column j to column k are strongly connected."""
        from scipy.sparse.csgraph import connected_components

        if self.overlap(j, k) < 1 or ABSENT in self.column(j) or ABSENT in self.column(k):
            return False
        nodes = self.distinct(j)
        ends = [np.searchsorted(nodes, self.column(c)) for c in (j, k)]
        links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(nodes),) * 2)
        return connected_components(links, connection="strong")[0] == 1

    def numbered(self, *ends: Indices) -> tuple[list[Hashable], list[Indices]]:
        """Number the nodes in sorted order, so that the order of the lines does not matter."""
        codes = np.unique(np.concatenate([*map(np.unique, ends)]))
        names = self.names(codes)
        order = sorted(range(len(names)), key=lambda i: (isinstance(names[i], str), names[i]))
        agents = np.argsort(order)
        return [names[i] for i in order], [agents[np.searchsorted(codes, end)] for end in ends]

    def _word(self, name: Hashable) -> int:
        return self._words.setdefault(name, _WORDS + len(self._words))

    def _column(self, j: int) -> Indices:
        codes = np.array([self.code(cell) for cell in self._grid.cells(j)], np.int64)
        later = self._grid.later(j)
        others = np.where(np.isnan(later), ABSENT, self.code("0.5"))
        return np.append(codes, np.where(later % 1 == 0, np.nan_to_num(later).astype(int), others))
