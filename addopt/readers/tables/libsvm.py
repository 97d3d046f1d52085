"""The LIBSVM format: a label, then index:value pairs, with one line per sample."""

import io
import math

import numpy as np
from scipy import sparse

from addopt.limits import require_state_memory
from addopt.readers.records import Encoding, Table
from addopt.readers.source import Source

_DENSE_FROM = 0.25  # the fraction of entries that are set
_ALWAYS_DENSE = 10**5  # entries


def libsvm_dataset(source: Source, like: Table | None) -> Table:
    """Read the file.

    It states no width, so held-out rows are numbered and cut `like` the training rows.
    """
    from sklearn.datasets import load_svmlight_file

    with source.parsing("LIBSVM"):
        read, labels = load_svmlight_file(io.BytesIO(source.text.encode()), zero_based=True)
        base = min(1, int(read.indices.min()))
    if not (np.isfinite(read.data).all() and np.isfinite(labels).all()):
        row = np.argmin(np.isfinite(read.sum(axis=1).A1 + labels)) + 1
        raise source.error(f"sample {row:,} has a missing or infinite value. Correct or remove it.")
    if like and like.encoding.first_index is not None:
        if base < like.encoding.first_index:
            raise source.error("its indices start at 0, but those of the training file start at 1.")
        base = like.encoding.first_index
    source.notes.append(f"LIBSVM format, with indices from {base}")
    rows, width = read.shape[0], read.shape[1] - base
    features = sparse.csr_array((read.data, read.indices - base, read.indptr), (rows, width))
    if like:
        if width > like.features.shape[1]:
            source.notes.append("dropped held-out features that the training rows do not have")
        features.resize((rows, like.features.shape[1]))
    require_state_memory(1, features.shape[1], f"{source.path}: ")
    if math.prod(features.shape) <= max(_ALWAYS_DENSE, features.nnz / _DENSE_FROM):
        features = features.toarray()
    return Table(features, labels, encoding=Encoding(first_index=base))
