"""A small CNN on Fashion-MNIST: the whole command, beside a script in plain PyTorch."""

import subprocess
import sys
import time
from tempfile import TemporaryDirectory

import pandas as pd

import addopt
from experiments.bench.scale import measure
from experiments.bench.timing import publish, publish_targets
from experiments.bench.tuning_cost import FASHION_MNIST

ITERATIONS, REPEATS = 300, 3
DATA = (
    f"dataset=file dataset.path={FASHION_MNIST} dataset.partition=random "
    f"dataset.test_path={FASHION_MNIST.with_name('t10k-images-idx3-ubyte.gz')}"
)
KEYS = (
    "problem=torch problem.module=addopt.problems.cnn:Cnn problem.reduction=mean problem.beta=0 "
    "graph=exponential graph.n=24 algo=push_pull algo.atc=true estimator=minibatch "
    "estimator.batch_size=8 metrics=test_accuracy,seconds dataset.scale=255"
)


def by_hand() -> dict[str, float]:
    words = ["-m", "experiments.bench.cnn_by_hand", str(FASHION_MNIST.parent), str(ITERATIONS)]
    began = time.perf_counter()
    accuracy, steps = map(float, subprocess.check_output([sys.executable, *words]).split())
    return {"whole": time.perf_counter() - began, "steps": steps, "test_accuracy": accuracy}


def with_addopt() -> dict[str, float]:
    keys = f"{DATA} {KEYS} alpha=0.05 record_every=50 iterations={ITERATIONS}"
    with TemporaryDirectory() as folder:
        command, last = measure(keys, folder), addopt.load(folder).residuals.iloc[-1]
    return {
        "whole": command["seconds"],
        "steps": last.seconds,
        "test_accuracy": last.test_accuracy,
        "peak_gb": command["peak_gb"],
    }


def main() -> None:
    rounds = [(by_hand(), with_addopt()) for _ in range(REPEATS)]
    theirs, ours = (pd.DataFrame(side).median() for side in zip(*rounds, strict=True))
    publish("cnn", [{"side": "by hand", **theirs}, {"side": "addopt", **ours}])
    checks = [
        ("whole command: time over the script's", ours.whole / theirs.whole, 1 / 1.25),
        ("steps: time over the script's", ours.steps / theirs.steps, 1 / 1.5),
        ("peak memory in GB", ours.peak_gb, 2),
    ]
    publish_targets("cnn_targets", checks)


if __name__ == "__main__":
    main()
