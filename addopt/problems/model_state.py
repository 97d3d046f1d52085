"""What a neural network remembers during a run, beside the parameters that the method holds."""

from collections.abc import Mapping

import numpy as np

from addopt.arrays import Array, Indices, Mask
from addopt.randomness import Stream


class ModelState:
    """The agents' buffers, the random layers' position and the latest losses.

    `first_losses` stands for the minibatches before the first iteration. If it is None, no losses
    are logged.
    """

    def __init__(
        self, seed: int, agents: range, runs: int, buffers: Array, first_losses: Array | None
    ) -> None:
        self.buffers = np.tile(buffers[:, None], (len(agents), 1, runs))  # such as BatchNorm's
        self.awake: Mask | None = None  # a sleeping agent's work is thrown away
        self.counted = np.ones(len(agents), bool)  # the losses of faulty agents are left out
        self.skips_sleepers = False  # which changes the groups of agents, and so the rounding
        self.logs_losses = first_losses is not None
        self._seed, self._agents, self._calls = seed, agents, np.array(0)
        # Each holds a sum of losses and a count of samples, for every run.
        self._losses = np.zeros((2, runs))
        self._earlier = self._losses + (0 if first_losses is None else first_losses[:, None])

    @property
    def wanted(self) -> Mask | None:
        """The agents whose gradients are to be computed, unless all are."""
        return self.awake if self.skips_sleepers else None

    def next_seeds(self) -> list[tuple[int, ...]]:
        """Return a seed for each agent, which depends only on how many calls came before."""
        self._calls += 1
        return [(self._seed, int(Stream.LAYERS), i, int(self._calls)) for i in self._agents]

    def update_buffers(self, run: int, buffers: Array) -> None:
        working = slice(None) if self.awake is None else self.awake
        self.buffers[working, :, run] = buffers[working]

    def log_losses(self, run: int, sums: Array, counts: Indices) -> None:
        working = self.counted if self.awake is None else self.counted & self.awake
        self._losses[:, run] += sums[working].sum(), counts[working].sum()

    def forget_losses(self) -> None:
        self._losses = np.zeros_like(self._losses)

    def losses(self, is_row: bool) -> Array:
        """Return the sum and the count since the last row, or that row's if there are none yet."""
        losses = (self._losses if self._losses[1].any() else self._earlier).copy()
        if is_row:
            self._earlier = losses
            self.forget_losses()
        return losses

    def snapshot(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, field) for name, field in _STORED.items()}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        for name in _STORED.keys() & saved.keys():  # earlier releases stored none of them
            setattr(self, _STORED[name], saved[name])


_STORED = {
    "model.buffers": "buffers",
    "model.calls": "_calls",
    "model.losses": "_losses",
    "model.earlier_losses": "_earlier",
}
