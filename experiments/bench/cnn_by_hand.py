"""Gradient tracking on Fashion-MNIST in plain PyTorch, with a loop over the agents.

python -m experiments.bench.cnn_by_hand FOLDER ITERATIONS

It prints the mean model's last test accuracy, and the seconds that the steps took.
"""

import gzip
import sys
import time
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import cross_entropy
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from addopt.problems.cnn import Cnn

AGENTS, BATCH_SIZE, ALPHA, RECORD_EVERY = 24, 8, 0.05, 50


def images_and_labels(folder: Path, part: str) -> tuple[torch.Tensor, torch.Tensor]:
    pixels, labels = (
        np.frombuffer(gzip.decompress((folder / f"{part}-{name}-ubyte.gz").read_bytes()), np.uint8)
        for name in ("images-idx3", "labels-idx1")
    )
    return torch.tensor(pixels[16:]).view(-1, 784) / 255, torch.tensor(labels[8:]).long()


def main(folder: Path, iterations: int) -> None:
    torch.manual_seed(0)
    train, test = images_and_labels(folder, "train"), images_and_labels(folder, "t10k")
    (net := Cnn(784, 10))(train[0][:1])
    owned = torch.randperm(len(train[1])).view(AGENTS, -1)
    A = torch.stack([torch.eye(AGENTS).roll(hop, 0) for hop in (0, 1, 2, 4, 8, 16)]).mean(0)

    def gradient(z: torch.Tensor, own: torch.Tensor) -> torch.Tensor:
        vector_to_parameters(z, net.parameters())
        rows = own[torch.randint(len(own), (BATCH_SIZE,))]
        loss = cross_entropy(net(train[0][rows]), train[1][rows])
        return parameters_to_vector(torch.autograd.grad(loss, tuple(net.parameters())))

    def test_accuracy(z: torch.Tensor) -> float:
        vector_to_parameters(z, net.parameters())
        with torch.no_grad():
            scores = torch.cat(list(map(net.eval(), test[0].split(500))))
        net.train()
        return (scores.argmax(1) == test[1]).double().mean().item()

    X = parameters_to_vector(net.parameters()).detach().repeat(AGENTS, 1)
    W = G = torch.stack(list(map(gradient, X, owned)))
    accuracy, seconds = test_accuracy(X.mean(0)), 0.0
    for k in range(1, iterations + 1):
        began, earlier = time.perf_counter(), G
        X = A @ (X - ALPHA * W)
        G = torch.stack(list(map(gradient, X, owned)))
        W = A @ W + G - earlier
        seconds += time.perf_counter() - began
        if k % RECORD_EVERY == 0:
            accuracy = test_accuracy(X.mean(0))
    print(accuracy, seconds)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
