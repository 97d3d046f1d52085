"""The masks by which a method says which agents or edges act, as in `where=`."""

from typing import Any

import numpy as np

from addopt.arrays import Mask
from addopt.communicator import Communicator
from addopt.errors import InputError


class RunsDecideApart(BaseException):
    """Step sizes that advance together have decided otherwise, so each must be run alone.

    They share their counts and their samples. It is no Exception, so that no method catches it.
    """


def decided(where: Any, shape: tuple[int, ...], call: str, communicator: Communicator) -> Mask:
    """Check a mask for an array of this shape, and return it with one entry per row."""
    rows, _, runs = shape
    mask = np.asarray(where)
    if mask.dtype != bool or mask.shape not in ((rows, 1, runs), (rows, 1, 1)):
        raise InputError(
            f"where in {call} must be true or false, in the shape {(rows, 1, runs)}; got "
            f"{mask.dtype} in the shape {mask.shape}."
        )
    if runs > 1 and communicator.count(int(np.any(mask != mask[:, :, :1]))):
        raise RunsDecideApart
    return mask[:, 0, 0]
