"""A table for a reader, in LaTeX and in Markdown."""

import re
import textwrap
from collections.abc import Sequence
from itertools import chain, groupby
from typing import NamedTuple

from addopt.reports.latex_text import latex_formula, latex_text, split_mathtext, stand_ins_for

# Widths are in characters, of about 4 pt each.
_WIDEST_BLOCK = 105  # which fills a page's width; more goes to a block below
_FEW = 6  # groups of columns
_WIDEST_TEXT = 34  # from which a cell's text is wrapped
_LONGEST_WORD = 18  # from which a word may be broken anywhere
_NARROWEST_HEAD = 11  # that of "Evaluations", so that no usual heading is wrapped into stubs
_MOST_STACKED = 20  # rows; blocks of more would not fit below each other
_GAP = 2  # between two columns


class Cell(NamedTuple):
    text: str = ""
    has_mathtext: bool = False
    is_best: bool = False
    small: str = ""  # what follows in smaller type

    @property
    def width(self) -> int:
        shown = re.sub(r"\\[A-Za-z]+", "x", self.text) if self.has_mathtext else self.text
        return len(shown) + round(0.8 * len(self.small))


class Column(NamedTuple):
    head: Cell
    cells: Sequence[Cell]
    is_text: bool = False  # which is aligned to the left
    group: Cell | None = None  # the heading that it shares with its neighbours

    @property
    def body_width(self) -> int:
        return min(_WIDEST_TEXT, max((cell.width for cell in self.cells), default=0))


class Sheet(NamedTuple):
    """A table as it is to be set. Its first columns name the rows."""

    names: Sequence[Column]
    columns: Sequence[Column]
    notes: Sequence[str] = ()


def as_latex(sheet: Sheet) -> str:
    """Write a table that needs booktabs. With graphicx, it shrinks to a line that is too short."""
    blocks = [[*sheet.names, *block] for block in _blocks(sheet)]
    aligned = "".join("l" if column.is_text else "r" for column in blocks[0])
    rows = [rf"\begin{{tabular}}{{@{{}}{aligned}@{{}}}}", r"\toprule", *_rows(blocks[0])]
    for block in blocks[1:]:  # they share their columns, so that none is narrower
        rows += [r"\midrule[\heavyrulewidth]", *_rows(block)]
    body = "\n".join([*rows, r"\bottomrule", r"\end{tabular}"])
    note = latex_text(" ".join(sheet.notes))
    lines = [
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}",
        *stand_ins_for(body),
        rf"\sbox0{{{body}}}",
        r"\ifdim\wd0>\linewidth\ifdefined\resizebox",
        r"\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
        r"\noindent\parbox{\wd0}{\noindent\usebox0",
        rf"\par\smallskip\scriptsize\raggedright {note}\par}}" if note else "}",
        r"\endgroup",
    ]
    return "%\n".join(lines) + "\n"


def _blocks(sheet: Sheet) -> list[list[Column]]:
    """Cut the columns into equal blocks that fit a page, between their groups if they have any."""
    by_group = groupby(enumerate(sheet.columns), key=lambda each: each[1].group or each[0])
    groups = [[column for _, column in members] for _, members in by_group]
    if len(groups) == 1:  # one heading spans them all
        groups = [[column] for column in sheet.columns]
    if not groups or len(sheet.names[0].cells) > _MOST_STACKED:
        return [list(sheet.columns)]
    # A few groups are shared out evenly, and of many the last block may have fewer.
    sizes = [k for k in range(len(groups), 0, -1) if len(groups) % k == 0 or len(groups) > _FEW]
    for size in sizes:
        size = -(-len(groups) // -(-len(groups) // size))
        blocks = [list(chain(*groups[k : k + size])) for k in range(0, len(groups), size)]
        if all(_width([*sheet.names, *block]) <= _WIDEST_BLOCK for block in blocks):
            break
    return blocks


def _width(columns: Sequence[Column]) -> int:
    heads = [max(line.width for line in _head_lines(column)) for column in columns]
    return sum(max(head, c.body_width) + _GAP for head, c in zip(heads, columns, strict=True))


def _rows(columns: Sequence[Column]) -> list[str]:
    lines = []
    if any(column.group for column in columns):
        heads, rules, first = [], "", 1
        for group, members in groupby(column.group for column in columns):
            count = len(list(members))
            heads.append(rf"\multicolumn{{{count}}}{{c}}{{{_cell(group or Cell())}}}")
            if group:
                trim = "l" if first + count > len(columns) else "lr"
                rules += rf"\cmidrule({trim}){{{first}-{first + count - 1}}}"
            first += count
        lines += [_row(heads), rules]
    lines += [_row([_head(column) for column in columns]), r"\midrule"]
    for cells in zip(*(column.cells for column in columns), strict=True):
        lines.append(_row([_cell(cell) for cell in cells]))
    return lines


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _head_lines(column: Column) -> list[Cell]:
    head = column.head
    if head.has_mathtext and "$" in head.text:
        return [head]
    lines = textwrap.wrap(
        head.text, max(_NARROWEST_HEAD, column.body_width), break_long_words=False
    )
    return [Cell(line) for line in lines or [""]]


def _head(column: Column) -> str:
    lines = [_cell(line) for line in _head_lines(column)]
    if len(lines) == 1:
        return lines[0]
    stacked = r"\cr ".join(lines)
    return rf"\shortstack[{'l' if column.is_text else 'r'}]{{{stacked}}}"


def _cell(cell: Cell) -> str:
    text = latex_text(cell.text, cell.has_mathtext)
    if cell.is_best:
        text = rf"\textbf{{\boldmath {text}}}" if "$" in text else rf"\textbf{{{text}}}"
    if cell.small:
        return rf"{text} {{\scriptsize {latex_text(cell.small)}}}"
    if cell.width <= _WIDEST_TEXT:
        return text
    if "$" not in cell.text:
        pieces = re.findall(rf"\S{{1,{_LONGEST_WORD}}}\s*", cell.text)
        text = r"\allowbreak{}".join(map(latex_text, pieces))
    return rf"\parbox[t]{{{_WIDEST_TEXT / 2:g}em}}{{\raggedright {text}\strut}}"


def as_markdown(sheet: Sheet) -> str:
    columns = [*sheet.names, *sheet.columns]
    rows = [
        [_markdown_head(column) for column in columns],
        ["---" if column.is_text else "--:" for column in columns],
    ]
    for cells in zip(*(column.cells for column in columns), strict=True):
        rows.append([_marked(cell) for cell in cells])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    note = _marked(Cell(" ".join(sheet.notes)))
    return "\n".join([*lines, "", note] if note else lines) + "\n"


def _markdown_head(column: Column) -> str:
    return ", ".join(_marked(head) for head in (column.head, column.group) if head)


def _marked(cell: Cell) -> str:
    parts = split_mathtext(cell.text) if cell.has_mathtext else [cell.text]
    parts[::2] = [re.sub(r"([\\`*_|<>\[\]$&~#])", r"\\\1", part) for part in parts[::2]]
    for place in range(1, len(parts), 2):  # these three would end the cell, or begin HTML
        formula = (
            (latex_formula(parts[place], "text") or "")
            .replace(r"\|", r"\Vert ")
            .replace("|", r"\vert ")
        )
        parts[place] = "$" + formula.replace("<", r"\lt ").replace(">", r"\gt ") + "$"
    text = " ".join("".join(parts).split())
    return " ".join(filter(None, [f"**{text}**" if cell.is_best else text, cell.small]))
