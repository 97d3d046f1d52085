"""The small convolutional network of the shipped study, for square, grey images."""

from math import isqrt

from torch import nn


class Cnn(nn.Sequential):
    def __init__(self, features: int, outputs: int) -> None:
        side = isqrt(features)
        padding = 0 if side >= 16 else 2
        super().__init__(
            nn.Unflatten(1, (1, side, side)),
            nn.Conv2d(1, 8, 5, padding=padding), nn.MaxPool2d(2), nn.ReLU(),
            nn.Conv2d(8, 16, 5, padding=padding), nn.MaxPool2d(2), nn.ReLU(),
            nn.Flatten(), nn.LazyLinear(64), nn.ReLU(), nn.Dropout(0.2),
            nn.Linear(64, outputs),
        )  # fmt: skip
