import numpy as np

import addopt


class Distances(addopt.Objective):
    dimension = 2

    def __init__(self):
        self.points = np.arange(8.0).reshape(4, 2)

    def value(self, i, z):
        return np.sum((z - self.points[i]) ** 2) / 2

    def gradient(self, i, z):
        return z - self.points[i]


def solve(iterations):
    ring = addopt.graphs.ring(4)
    return addopt.solve(ring, Distances(), "ab", 0.05, iterations=iterations, folder="from_python", plot=False)


if __name__ == "__main__":
    print(solve(20).solution)
