"""Edge lists: a sender and a receiver a row."""

import re
from collections.abc import Sequence

import numpy as np

from addopt.errors import counted
from addopt.readers.cells import SPACES, Row, folded, is_number, node_name
from addopt.readers.numbers import Column, numbers
from addopt.readers.records import Edges
from addopt.readers.source import Source

_SENDER = re.compile(r"(source|src|from|sender|origin|tail|start)( ?node)?( ?id)?|node ?(1|a)")
_RECEIVER = re.compile(
    r"(target|dst|dest|destination|to|receiver|head|end)( ?node)?( ?id)?|node ?(2|b)"
)
_ATTRIBUTES = re.compile(r"""[\s,;]"?\{(\s*['"].*)?\}"?\s*$""")  # as NetworkX writes them
_WEIGHT = re.compile(r"""['"]weight['"]+: *(?:np\.\w+\()?([^,)}]+)""")
# In a file split at spaces, any cell that starts with # opens a comment. With other delimiters
# names may hold spaces, so "Room #2" is a name, while "2 #two" and "b # note" end in comments.
_COMMENT = re.compile(r"^\s*[#%].*|(?<=[,;\t])\s*#(\s.*|$)|\s#+(\s.*|$)")
_AFTER_NUMBER = re.compile(r"^(.*[,;\t]\s*[\d.]+)\s+#.*")


def plain_lines(source: Source) -> list[str]:
    """The file's lines without comments, and with NetworkX's attributes as a weight column."""
    lines = []
    for line in source.lines:
        if "#" in line or "%" in line:
            line = _AFTER_NUMBER.sub(r"\1", _COMMENT.sub("", line))
        if "{" in line and (attributes := _ATTRIBUTES.search(line)):
            weight = _WEIGHT.search(attributes[0])
            line = line[: attributes.start()] + (attributes[0][0] + weight[1] if weight else "")
        lines.append(line)
    return lines


def names_ends(cells: Sequence[str]) -> bool:
    """Whether this row is an edge list's header."""
    return all(_position(cells, pattern) is not None for pattern in (_SENDER, _RECEIVER))


def edge_list(source: Source, rows: list[Row], delimiter: str, use_weights: bool) -> Edges:
    if delimiter in (SPACES, "\t"):
        rows = [_loosely_split(row, delimiter) for row in rows]
    titles, rows = _split_header(source, rows)
    u, v, w = 0, 1, 2
    if names_ends(titles):
        u, v = (_position(titles, pattern) or 0 for pattern in (_SENDER, _RECEIVER))
        w = max(u, v) + 1
    w = _position(titles, re.compile("weights?")) or w
    for row in rows:
        if len(row.cells) <= max(u, v) or not (row.cells[u] and row.cells[v]):
            raise source.error(
                f"an edge needs a sender and a receiver, but this line has only "
                f"{' '.join(row.cells).strip()!r}. Complete it, or remove it.",
                row.line,
            )
    if delimiter == SPACES:
        _refuse_split_names(source, rows, titles)
    name_of = {cell: node_name(cell) for cell in {row.cells[j] for row in rows for j in (u, v)}}
    # Sorted, so that the order of the lines does not matter.
    names = sorted(set(name_of.values()), key=lambda name: (isinstance(name, str), name))
    agent_of = {name: i for i, name in enumerate(names)}
    senders, receivers = (np.array([agent_of[name_of[r.cells[j]]] for r in rows]) for j in (u, v))
    weights = None
    if use_weights:
        cells = [row.cells[w] if w < len(row.cells) else "" for row in rows]
        column = Column("the weight column", cells, [row.line for row in rows])
        weights = numbers(source, column, "," if "," in "".join(cells) else ".", "Correct it.")
    return Edges(names, senders, receivers, weights, any(len(row.cells) > w for row in rows))


def _position(cells: Sequence[str], pattern: re.Pattern[str]) -> int | None:
    return next((j for j, cell in enumerate(cells) if pattern.fullmatch(folded(cell))), None)


def _loosely_split(row: Row, delimiter: str) -> Row:
    """Hand-made files mix tabs and spaces, and align columns with several tabs."""
    cells = [cell for cell in row.cells if cell]
    if len(cells) == 1 and delimiter == "\t":
        cells = cells[0].split()
    end = next((j for j, cell in enumerate(cells) if j > 1 and cell.startswith("#")), None)
    return Row(row.line, cells[:end])


def _split_header(source: Source, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A header has the usual names, or is the last of a few lines of words above numbered nodes."""
    top = next((i + 1 for i, row in enumerate(rows[:5]) if names_ends(row.cells)), 0)
    if top and any(
        len(row.cells) > 1 and all(map(is_number, row.cells)) for row in rows[: top - 1]
    ):
        raise source.error(
            "this header stands below edges. Move it to the top.", rows[top - 1].line
        )
    if not top:
        worded = [not all(map(is_number, row.cells[:2])) for row in rows]
        top = worded.index(False) if False in worded[:5] else 0
        if any(worded[top:]) or any(is_number(c) for row in rows[:top] for c in row.cells[:2]):
            top = 0
    if top == len(rows):
        raise source.error("there is a header but no edge.")
    if top:
        source.notes.append(f"skipped {counted(top, 'line')} of header")
    return rows[top - 1].cells if top else [], rows[top:]


def _refuse_split_names(source: Source, rows: list[Row], titles: list[str]) -> None:
    """'New York Boston' would be read as an edge from New to York."""
    if len({len(row.cells) for row in rows}) == 1:
        return
    for row in rows:
        named = not all(map(is_number, row.cells[:2]))
        if named and len(row.cells) > max(2, len(titles)) and not is_number(row.cells[2]):
            raise source.error(
                "this line has more words than others, so a node's name may hold a space. "
                "Quote such names, or separate the columns with commas or tabs.",
                row.line,
            )
