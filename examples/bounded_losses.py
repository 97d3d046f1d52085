"""Links that lose packets at random, but never for long, as many proofs assume.

addopt-run algo=push_pull network=examples/bounded_losses.py:BoundedLosses network.chance=0.7
"""

from dataclasses import dataclass
from typing import Any

from addopt import Events, Links


@dataclass(frozen=True)
class BoundedLosses(Links):
    """An edge that has lost its packets for `longest` rounds in a row delivers the next."""

    chance: float = 0.5
    longest: int = 3

    def events(self, now: Any) -> Events:
        streak = now.memory.get("streak", 0)
        lost = (now.rng.random(len(now.senders)) < self.chance) & (streak < self.longest)
        now.memory["streak"] = (streak + 1) * lost
        return super().events(now)._replace(lost=lost)
