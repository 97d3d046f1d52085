"""A PyTorch module as the model. It needs the torch extra.

addopt-run problem=examples/torch_net.py:Net dataset=digits algo=push_pull epochs=20
"""

from torch import nn


class Net(nn.Sequential):
    def __init__(self, features: int, outputs: int) -> None:
        super().__init__(nn.Linear(features, 32), nn.Tanh(), nn.Linear(32, outputs))
