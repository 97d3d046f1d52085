"""The digests by which a run knows that a file or an array is the same as before."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from addopt.arrays import Matrix
from addopt.graphs.graph import Graph

ABSENT = "absent"  # stands for the digest of a file that is not there
UNKNOWN = "unknown"  # and for that of an object that cannot be taken apart, such as an open file

_CHUNK = 1 << 20  # bytes that are read at a time
_HEAD = 8000  # bytes in which a NUL marks a file as binary, as it does for Git


@dataclass(frozen=True)
class Input:
    """An input is a file, an object or some generated arrays that a run has read."""

    sha256: str
    owner: str | None = None  # the group or the key that it belongs to, if that is known
    path: str | None = None
    opened_as: str | None = None  # the path from the working folder, if a user's code gave that


def content_digest(content: bytes) -> str:
    """Digest a file's bytes. Line ends do not count, since Git and editors change them."""
    is_text = b"\0" not in content[:_HEAD]
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if is_text else content).hexdigest()


def file_digest(path: str | Path) -> str:
    """Return the `content_digest` of a file of any size, or a digest of a folder's names."""
    if os.path.isdir(path):
        names = sorted(name for name in os.listdir(path) if not name.startswith((".", "__")))
        return content_digest(ascii(names).encode())
    if not os.path.isfile(path):
        return ABSENT
    with open(path, "rb") as file:
        is_text, digest = b"\0" not in file.read(_HEAD), hashlib.sha256()
        file.seek(0)
        while chunk := file.read(_CHUNK):
            if is_text:
                chunk = (chunk + file.readline()).replace(b"\r\n", b"\n")
            digest.update(chunk)
    return digest.hexdigest()


def array_digest(arrays: Iterable[Matrix]) -> str:
    digest = hashlib.sha256()
    for C in arrays:
        parts = [C] if isinstance(C, np.ndarray) else [C.data, C.indices, C.indptr]
        for part in parts:
            digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()


def graph_digest(graph: Graph) -> str:
    weights = [] if graph.given_weights is None else [graph.given_weights]
    layers = (graph_digest(layer).encode() for layer in graph.pair or graph.phases)
    others = [np.frombuffer(digest, np.uint8) for digest in layers]
    return array_digest([graph.senders, graph.receivers, *weights, *others])
