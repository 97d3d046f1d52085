"""alpha=auto for neural networks on Fashion-MNIST: its cost, and its accuracy beside a grid."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from addopt.runs.files import read_json
from experiments.bench.cnn import DATA, KEYS
from experiments.bench.scale import measure
from experiments.bench.timing import publish

CASES = {
    "CNN": f"{KEYS} iterations=600 record_every=600",
    "MLP": "problem=mlp problem.hidden=64 problem.beta=1e-5 problem.reduction=mean algo=push_pull "
    "estimator=minibatch estimator.batch_size=32 epochs=20 graph=exponential graph.n=16 "
    "dataset.unit_rows=true metrics=test_accuracy",
}
FACTORS = (0.5, 0.71, 1.41, 2)  # of the step size that was chosen


def summary(keys: str) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        measure(f"{DATA} {keys} plot=false", folder)
        return read_json(Path(folder, "summary.json"))


def beside_a_grid(keys: str) -> dict[str, Any]:
    auto = summary(keys)
    grid = [summary(f"{keys} alpha={factor * auto['alpha']}") for factor in FACTORS]
    return {
        "alpha": auto["alpha"],
        "tuning_seconds": auto["time"]["tuning_seconds"],
        "run_seconds": auto["time"]["run_seconds"],
        "test_accuracy": auto["test_accuracy"],
    } | {f"at {factor}": run["test_accuracy"] for factor, run in zip(FACTORS, grid, strict=True)}


def main() -> None:
    publish("auto_networks", [{"case": name} | beside_a_grid(keys) for name, keys in CASES.items()])


if __name__ == "__main__":
    main()
