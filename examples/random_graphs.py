"""Links whose graph is drawn anew in each round.

addopt-run algo=push_pull graph=complete network=examples/random_graphs.py:RandomGraphs
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from addopt import Events, Links


@dataclass(frozen=True)
class RandomGraphs(Links):
    """Each agent sends to `degree` of its neighbours, which it draws at random."""

    degree: int = 2

    def events(self, now: Any) -> Events:
        edges = np.arange(len(now.senders))
        shuffled = np.lexsort((now.rng.random(len(edges)), now.senders))  # within each sender's
        place = edges - np.searchsorted(now.senders, now.senders)
        return super().events(now)._replace(up=np.isin(edges, shuffled[place < self.degree]))
