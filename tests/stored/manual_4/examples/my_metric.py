"""A metric of your own: a function of the mean of the agents' estimates.

addopt-run metrics=objective,examples/my_metric.py:largest_weight
"""

import numpy as np


def largest_weight(z: np.ndarray) -> float:
    return float(abs(z).max())
