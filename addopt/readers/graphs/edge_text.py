"""The lines of a text graph as rows of cells: comments, attributes, arrows and brackets go here."""

import io
import re
from typing import NamedTuple

import numpy as np

from addopt.arrays import Array
from addopt.readers.formats import JSON_TITLE
from addopt.readers.source import Source
from addopt.readers.tables.cells import HEAD_ROWS, SPACES, Row, folded, split_rows

SENDER = re.compile(r"(source|src|from|sender|origin|tail|start)( ?node)?( ?id)?|node ?(1|a)")
RECEIVER = re.compile(
    r"(target|dst|dest|destination|to|receiver|head|end)( ?node)?( ?id)?|node ?(2|b)"
)
_ATTRIBUTES = re.compile(r"""[\s,;|]"?\{(\s*['"].*)?\}"?\s*$""")  # as NetworkX writes them
_WEIGHT = re.compile(r"""['"]weight['"]+: *(?:np\.\w+\()?([^,)}]+)""")
# In a file split at spaces, any cell that starts with # opens a comment. With other delimiters
# names may hold spaces, so "Room #2" is a name, while "2 #two" and "b # note" end in comments.
_COMMENT = re.compile(r"^\s*(%|#(?!N/A|[A-Z/0]+[!?])).*|(?<=[,;\t])\s*#(\s.*|$)|\s#+(\s.*|$)")
_AFTER_NUMBER = re.compile(r"^(.*[,;\t]\s*[\d.]+)\s+#.*")
_ARROW = re.compile(r"(<-+>|<=>|\u2194|--(?!>)|<-+|\u2190|-+>|=>|\u2192|(?<=\d)>(?=\d)|\s>\s)")
_BOTH_WAYS, _BACKWARDS = re.compile(r"<.*>|\u2194|--"), re.compile(r"<-+|\u2190")
_LISTING = re.compile(r"\s*([^\s:,;]+)\s*:(?:\s+|$)([^:]*)")  # as in "0: 1, 3"
_TUPLE = r"\((?:[^()]|\([^()]*\))*\)"
WIDEST = 8  # columns without titles; longer rows are more likely those of a matrix


class Grid(NamedTuple):
    """A grid has a file's rows. In a long file of plain numbers, all but the first are `rest`."""

    rows: list[Row]
    rest: Array | None = None
    delimiter: str = ","
    directed: bool = True
    kind: str | None = None  # edges or adjlist, if the punctuation or a comment says which
    titles: list[str] | None = None  # from a comment above the first row
    bipartite: bool = False
    is_keyed: bool = False  # whether its lines are like a: b c, as those of YAML are too
    weighted: bool = False  # whether the file declares what follows an edge to be its weight

    @property
    def length(self) -> int:
        return len(self.rows) + (0 if self.rest is None else len(self.rest))

    def cells(self, j: int) -> list[str]:
        return [row.cells[j] if j < len(row.cells) else "" for row in self.rows]

    def later(self, j: int) -> Array:
        """Return a column of the `rest`."""
        if self.rest is None or j >= self.rest.shape[1]:
            return np.full(self.length - len(self.rows), np.nan)
        return self.rest[:, j]


def names_ends(cells: list[str]) -> bool:
    """Say whether this row is an edge list's header."""
    return all(position(cells, pattern) is not None for pattern in (SENDER, RECEIVER))


def position(cells: list[str], pattern: re.Pattern[str]) -> int | None:
    return next((j for j, cell in enumerate(cells) if pattern.fullmatch(folded(cell))), None)


def read_grid(source: Source) -> Grid:
    head = source.text.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    if JSON_TITLE.match(source.text):
        source.notes.append("skipped line 1, which is JSON")
        return _grid(source, ["", *source.lines[1:]])
    grid = _long_and_plain(source, head) or _grid(source, source.lines)
    remarks = [line.strip() for line in head[: grid.rows[0].line - 1] if line.strip()]
    above = "\n".join(remarks)
    stated = re.match(r"%\s*(a?sym|bip)\b", above)
    if stated:  # KONECT
        grid = grid._replace(
            kind="edges", directed=stated[1] == "asym", bipartite=stated[1] == "bip"
        )
    if re.match(r"#\s*Undirected graph", above):  # SNAP
        grid = grid._replace(directed=False)
    if source.suffix == ".adjlist" or re.match(r"#.*\n# GMT ", above):  # NetworkX's header
        grid = grid._replace(kind="adjlist")
    titles = re.split(r"[\s,;]+", remarks[-1].strip("#% \t")) if remarks else []
    fits = len(titles) == len(grid.rows[0].cells) and names_ends(titles)
    return grid._replace(titles=titles if fits else None)


def _long_and_plain(source: Source, head: list[str]) -> Grid | None:
    if len(head) < HEAD_ROWS or not re.fullmatch(r"[\d\s.,e+-]*\d\s*", head[-1]):
        return None
    grid = _grid(source, head)
    if len(grid.rows) < 20:  # too few to show the layout, as below a long comment
        return None
    stream, mark = io.BytesIO(source.text.encode()), grid.delimiter.strip(" ") or None
    try:
        rest = np.loadtxt(stream, delimiter=mark, skiprows=grid.rows[-1].line - 1, ndmin=2)
    except ValueError:
        return None
    # A wide one may be a matrix, and a fraction or a vast number must keep its spelling.
    if not (2 <= rest.shape[1] <= WIDEST and abs(rest).max() < 2**53) or (rest[:, :2] % 1).any():
        return None
    return grid._replace(rows=grid.rows[:-1], rest=rest)


def _grid(source: Source, lines: list[str]) -> Grid:
    kind, plain = None, []
    for line in lines:
        if "#" in line or "%" in line:
            line = _AFTER_NUMBER.sub(r"\1", _COMMENT.sub("", line))
        attributes = _ATTRIBUTES.search(line) if "{" in line else None
        if attributes:
            weight, kind = _WEIGHT.search(attributes[0]), "edges"
            line = line[: attributes.start()] + (attributes[0][0] + weight[1] if weight else "")
        plain.append(line)
    filled = [line for line in plain if line.strip()]
    for number, line in enumerate(plain[:HEAD_ROWS], 1):
        if line.lstrip().startswith("- "):
            raise source.unknown_format("this is an item of a nested list, and no edge.", number)
    if filled and re.match(r"\s*(\w+\s*=\s*)?\[", filled[0]):
        return _bracketed(source, plain)
    if filled and all(_LISTING.fullmatch(line) for line in filled):
        plain = [_LISTING.sub(r"\1 \2", line) for line in plain]
        return Grid(_loose_rows(source, plain), kind="adjlist", is_keyed=True)
    if 2 * sum(_ARROW.search(line) is not None for line in filled[:100]) > len(filled[:100]):
        return _arrows(source, plain)
    if any("(" in line for line in filled[:100]):
        plain = [_without_tuples(line) for line in plain]
    rows, delimiter = split_rows(source, plain)
    # Where all rows have equally many tabs, an empty cell is one, and aligns nothing.
    is_table = delimiter == "\t" and len({line.count("\t") for line in filled}) == 1
    is_table = is_table and "\t\t" not in filled[0]
    if delimiter in (SPACES, "\t") and not is_table:
        # A header's empty first cell stands above pandas' index.
        corner = len(rows) > 1 and rows[1].cells[0] != "" == rows[0].cells[0]
        corner = corner and len(rows[0].cells) == len(rows[1].cells)
        rows[corner:] = [_loosely_split(row, delimiter) for row in rows[corner:]]
    return Grid(rows, None, delimiter, kind=kind, weighted=kind == "edges")


def _without_tuples(line: str) -> str:
    """Read a line that is one tuple as an edge, and quote any other tuple as a node's name."""
    whole = re.fullmatch(rf"\s*({_TUPLE})\s*,?\s*", line)
    if whole:
        line = whole[1][1:-1].replace('"', "'")
        line = re.sub(rf"({_TUPLE})|'([^']*)'", lambda m: m[1] or f'"{m[2]}"', line)
    return re.sub(
        rf'"[^"]*"|(?<![^\s,;|])({_TUPLE})(?![^\s,;|])',
        lambda m: f'"{m[1]}"' if m[1] else m[0],
        line,
    )


def _loose_rows(source: Source, lines: list[str]) -> list[Row]:
    """Split cells that may be apart by commas or spaces, and in either kind of quotes."""
    cell = re.compile(rf""""([^"]*)"|'([^']*)'|({_TUPLE}|[^\s,\[\]]+)""")
    rows = [
        Row(i, ["".join(parts) for parts in cell.findall(text)]) for i, text in enumerate(lines, 1)
    ]
    rows = [row for row in rows if row.cells]
    if not rows:
        raise source.error("the file holds no rows.")
    return rows


def _bracketed(source: Source, lines: list[str]) -> Grid:
    """Read a list of pairs or a matrix, as Python, JSON or MATLAB writes it."""
    text = "\n".join(lines).partition("[")[2].strip().rstrip(";").strip()
    if not text.endswith("]"):
        raise source.error("the bracket that opens the file is never closed.")
    text = text[:-1].strip()
    if text.startswith(("[", "(")):
        inner = re.compile(rf"\[[^\[\]]*\]|{_TUPLE}")
        stray = inner.sub("", text).replace(",", "").split()
        if stray:
            raise source.error(f"{stray[0][:40]!r} stands outside the list's pairs or rows.")
        parts = [part[1:-1] for part in inner.findall(text)]
    else:
        parts = re.split(r"[;\n]", text)
    return Grid([Row(0, row.cells) for row in _loose_rows(source, parts)])


def _arrows(source: Source, lines: list[str]) -> Grid:
    """Read lines such as a -> b, or a -> b -> c, or a -> b, c."""
    parts = {
        i: _ARROW.split(text.strip().rstrip(";")) for i, text in enumerate(lines, 1) if text.strip()
    }
    spaced = any(" " in line[0].strip() for line in parts.values() if len(line) > 1)
    rows = []
    for number, line in parts.items():
        if len(line) < 3:
            raise source.error("other lines have an arrow, but this has none.", number)
        for left, arrow, right in zip(line[:-1:2], line[1::2], line[2::2], strict=True):
            for end in right.split(","):
                # What follows the name is a weight, unless names hold spaces themselves.
                v, *more = [end.strip()] if spaced else end.replace(":", " ").split() or [""]
                u, v = left.strip().strip("\"'"), v.strip("\"'")
                if "," in u:
                    raise source.error("an arrow needs a single sender.", number)
                if not _BACKWARDS.fullmatch(arrow):
                    rows.append(Row(number, [u, v, *more]))
                if _BACKWARDS.fullmatch(arrow) or _BOTH_WAYS.fullmatch(arrow):
                    rows.append(Row(number, [v, u, *more]))
    return Grid(rows)


def _loosely_split(row: Row, delimiter: str) -> Row:
    """Hand-made files mix tabs and spaces, and align columns with several tabs."""
    cells = [cell for cell in row.cells if cell]
    if len(cells) == 1 and delimiter == "\t":
        cells = cells[0].split()
    end = next((j for j, cell in enumerate(cells) if j > 1 and cell.startswith("#")), None)
    return row if cells[:end] == row.cells else Row(row.line, cells[:end])
