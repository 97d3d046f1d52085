"""The LIBSVM format: a label, then index:value pairs, with one line per sample."""

import math
from array import array

import numpy as np
from scipy import sparse

from addopt.readers.records import Encoding, Table
from addopt.readers.source import Source
from addopt.readers.tables.columns import Column, labels
from addopt.resources import require_state_memory

_DENSE_FROM = 0.25  # the fraction of entries that are set
_ALWAYS_DENSE = 10**5  # entries


def libsvm_dataset(source: Source, like: Table | None) -> Table:
    """Read the file.

    It states no width, so held-out rows are numbered and cut `like` the training rows.
    """
    source.require_room(
        6 * len(source.content) + 64 * source.text.count(":") + 250 * len(source.lines)
    )
    tags, lines = [], []
    indices, values, offsets = array("q"), array("d"), [0]
    widest = (0, 0)  # the largest index, and its line
    for line, text in enumerate(source.lines, 1):
        tokens = text.partition("#")[0].split()
        if not tokens:
            continue
        if ":" in tokens[0] or "," in tokens[0]:
            raise source.error(f"expected one label first, not {tokens[0]!r}.", line)
        row = _pairs(source, tokens[1:], line)
        if row and max(row) > widest[0]:
            widest = max(row), line
            require_state_memory(
                1, min(widest[0], 10**40), f"{source.path}, line {line}: with this index, "
            )
        indices.extend(row)
        values.extend(row.values())
        offsets.append(len(indices))
        tags.append(tokens[0])
        lines.append(line)
    if not indices:
        raise source.error("no line has an index:value pair.")
    base = min(1, min(indices))
    if like and like.encoding.first_index is not None:
        if base < like.encoding.first_index:
            raise source.error("its indices start at 0, but those of the training file start at 1.")
        base = like.encoding.first_index
    source.notes.append(f"LIBSVM format, with indices from {base}")
    shape = len(tags), widest[0] + 1 - base
    features = sparse.csr_array((np.array(values), np.array(indices) - base, offsets), shape=shape)
    features.sort_indices()
    if like:
        width = like.features.shape[1]
        if shape[1] > width:
            source.notes.append(f"dropped held-out features beyond the training rows' {width:,}")
        shape = (shape[0], width)
        features.resize(shape)
    if math.prod(shape) <= max(_ALWAYS_DENSE, features.nnz / _DENSE_FROM):
        features = features.toarray()
    return Table(
        features,
        labels(source, Column("the label", tags, lines), "."),
        encoding=Encoding(first_index=base),
    )


def _pairs(source: Source, tokens: list[str], line: int) -> dict[int, float]:
    row: dict[int, float] = {}
    for token in tokens:
        key, _, text = token.partition(":")
        if key == "qid":
            continue
        try:
            index, value = int(key), float(text)
        except ValueError:
            index, value = -1, 0.0
        if index < 0 or "_" in token:
            raise source.error(f"expected index:value, such as 3:0.5, not {token!r}.", line)
        if not math.isfinite(value):
            raise source.error(f"{token!r} is missing or infinite. Correct or remove it.", line)
        if index in row:
            raise source.error(f"index {index} is repeated. Keep one of its values.", line)
        row[index] = value
    return row
