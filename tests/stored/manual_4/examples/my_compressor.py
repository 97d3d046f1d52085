"""A compressor of your own: one bit per entry, and a common scale.

addopt-run algo=push_pull network.compress=examples/my_compressor.py:Sign network.gamma=0.5
"""

import numpy as np

from addopt import Compressor


class Sign(Compressor):
    def encode(self, V: np.ndarray, uniform: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.packbits(V > 0, axis=1), abs(V).mean(axis=1, keepdims=True)

    def decode(self, message: tuple[np.ndarray, ...], uniform: np.ndarray) -> np.ndarray:
        signs, scale = message
        return np.where(np.unpackbits(signs, axis=1, count=uniform.shape[1]), scale, -scale)

    def size(self, p: int, float_bits: int) -> int:
        return p + float_bits
