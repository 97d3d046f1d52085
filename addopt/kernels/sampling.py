"""Picking a minibatch, in time that grows with its size alone."""

import numpy as np

from addopt.arrays import Array, Indices
from addopt.kernels.compiling import kernel


@kernel()
def draw_rows(uniform: Array, counts: Indices, starts: Indices, taken: Array) -> Indices:
    """Draw the samples that `Sampler.picks` would, each plus its agent's start.

    `taken` is all False before and after, and as long as the largest local data.
    """
    size, at = uniform.shape[1], 0
    rows = np.empty(np.minimum(counts, size).sum(), np.int64)
    for i, count in enumerate(counts):
        first = at
        for j in range(min(count, size)):
            highest = max(count, size) - size + j
            pick = int(uniform[i, j] * (highest + 1))
            if size > 1:
                pick = highest if taken[pick] else pick
                taken[pick] = True
            rows[at] = starts[i] + pick
            at += 1
        if size > 1:
            for row in rows[first:at]:
                taken[row - starts[i]] = False
    return rows
