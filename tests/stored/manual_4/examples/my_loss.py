"""A robust regression loss. Run it with

addopt-run dataset=diabetes problem=examples/my_loss.py:PseudoHuber problem.width=50
"""

from dataclasses import dataclass

import numpy as np

from addopt import Loss


@dataclass(frozen=True)
class PseudoHuber(Loss):
    width: float = 1.0

    max_curvature = 1.0

    def value(self, scores: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self.width * np.hypot(self.width, scores - targets)

    def slope(self, scores: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self.width * (scores - targets) / np.hypot(self.width, scores - targets)
