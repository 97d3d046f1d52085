from torch import nn


class Net(nn.Sequential):
    def __init__(self, features, outputs):
        super().__init__(nn.Linear(features, 4), nn.Tanh(), nn.Dropout(), nn.Linear(4, outputs))
