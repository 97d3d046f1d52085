"""The whole command on large inputs: its time and its peak memory."""

import json
import os
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from experiments import BIN
from experiments.bench.timing import publish, publish_targets
from experiments.bench.tuning_cost import FASHION_MNIST

AGENTS = "graph=random dataset=synthetic alpha=0.01 iterations=50 graph.n="
LONG = "alpha=0.00001 plot=false iterations="
SHARED = (
    "graph=exponential graph.n=16 dataset=synthetic dataset.samples=750 dataset.features=784 "
    "alpha=0.0001 iterations=1500 plot=false"
)
TEN_CLASSES = (
    f"dataset=file dataset.path={FASHION_MNIST} dataset.unit_rows=true problem.reduction=mean "
    "problem.beta=1e-3 graph=exponential graph.n=16 alpha=0.5 plot=false"
)
CASES = {
    "100,000 agents": f"{AGENTS}100000",
    "1,000,000 agents": f"{AGENTS}1000000",
    "10,000 iterations": f"{LONG}10000",
    "1,000,000 iterations": f"{LONG}1000000",
    "50,000 x 50,000, sparse": "dataset=synthetic dataset.samples=5000 dataset.features=50000 "
    "dataset.density=0.001 alpha=0.1 iterations=200",
    "alpha=auto, 10,000 agents": "graph=random dataset=synthetic graph.n=10000",
    "ten classes, 60,000 x 784": "graph=exponential graph.n=16 dataset=synthetic problem=softmax "
    "dataset.samples=3750 dataset.features=784 dataset.classes=10 dataset.unit_rows=true "
    "dataset.partition=random alpha=0.01 iterations=30",
}


def measure(overrides: str, folder: str | None = None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        began, folder = time.perf_counter(), folder or scratch
        words = [str(BIN / "addopt-run"), *overrides.split(), f"hydra.run.dir={folder}"]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
            usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - began
        summary = json.loads(Path(folder, "summary.json").read_text())
    return {
        "seconds": seconds,
        "setup_seconds": summary["time"]["setup_seconds"],
        "iterating_seconds": summary["time"]["run_seconds"],
        "peak_gb": usage.ru_maxrss * 1024 / 1e9,  # Linux counts in kibibytes
        "status": summary["status"],
    }


def sharing_the_cores() -> float:
    """Divide the time that two large runs iterate side by side by that of one alone."""

    def iterating(_: int) -> float:
        return float(measure(SHARED)["iterating_seconds"])

    with ThreadPoolExecutor(2) as commands:
        ratios = [max(commands.map(iterating, range(2))) / iterating(0) for _ in range(3)]
    return statistics.median(ratios)


def setting_up(iterations: int = 200) -> float:
    """Count the iterations that take as long as all before them, on the ten classes."""
    times = measure(f"{TEN_CLASSES} iterations={iterations}")
    return float(iterations * times["setup_seconds"] / times["iterating_seconds"])


def main() -> None:
    measure(CASES["100,000 agents"])  # compiles the kernels, if they are not cached yet
    rows = {name: measure(overrides) for name, overrides in CASES.items()}
    publish("scale", [{"case": name} | row for name, row in rows.items()])
    tenth, million, short, long, *_ = rows.values()
    checks = [
        ("two runs that share the cores, over one", sharing_the_cores(), 2.2),
        (
            "100,000 agents: the rest of the command, over its iterations",
            tenth["seconds"] / tenth["iterating_seconds"] - 1,
            2.5,
        ),
        ("a million agents: seconds", million["seconds"], 120),
        ("a million agents: GB", million["peak_gb"], 3),
        ("ten times the agents: time", million["seconds"] / tenth["seconds"], 15),
        (
            "ten times the agents: time iterating",
            million["iterating_seconds"] / tenth["iterating_seconds"],
            15,
        ),
        ("a hundred times the iterations: memory", long["peak_gb"] / short["peak_gb"], 1.05),
        (
            "ten classes: memory over features",
            rows["ten classes, 60,000 x 784"]["peak_gb"] / (8 * 60_000 * 784 / 1e9),
            3,
        ),
    ]
    if FASHION_MNIST.exists():
        checks.append(("Fashion-MNIST: reading and the optimum, in iterations", setting_up(), 350))
    publish_targets("scale_targets", checks)


if __name__ == "__main__":
    main()
