"""The IDX format of MNIST and its kin: a type, the sizes of an array, and its numbers."""

import math
import re
from pathlib import Path

import numpy as np

from addopt.readers.source import Source

_TYPES = {0x08: ">u1", 0x09: ">i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def idx_array(source: Source) -> np.ndarray:
    content = source.content
    dtype, start = np.dtype(_TYPES[content[2]]), 4 + 4 * content[3]
    shape = [int.from_bytes(content[at : at + 4]) for at in range(4, start, 4)]
    expected = start + math.prod(shape) * dtype.itemsize
    if len(content) != expected or 0 in shape:
        raise source.error(
            f"this IDX file states the shape {tuple(shape)}, which takes {expected:,} bytes, but "
            f"it has {len(content):,}. Download it again."
        )
    return np.frombuffer(content, dtype, offset=start).reshape(shape)


def labels_beside(path: str | Path) -> Path | None:
    """Find the labels of train-images-idx3-ubyte and the like, whichever of them is compressed."""
    path = Path(path).expanduser()
    name = re.sub(r"idx[234]", "idx1", path.name.replace("images", "labels"))
    plain = name.removesuffix(".gz")
    near = (path.with_name(each) for each in (name, plain, f"{plain}.gz"))
    return next((file for file in near if "images" in path.name and file.is_file()), None)
