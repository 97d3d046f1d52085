"""AB on two MPI ranks, an agent each, beside DISROPT's implementation of the same recurrence.

python -m experiments.bench.mpi FOLDER_THAT_HOLDS_DISROPT
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import addopt
from experiments import BIN
from experiments.bench.timing import publish, verdict

ALPHA = 0.001  # so small that neither side reaches the optimum, and agreement means something
ITERATIONS, REPEATS, TARGET = 2000, 3, 5
STYLES = {"functions": "DISROPT's function objects", "numpy": "a NumPy gradient handed to DISROPT"}


def on_two_ranks(*words: Any, **environment: str) -> str:
    command = [str(word) for word in (BIN / "mpiexec", "-n", 2, *words)]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def ours(folder: Path) -> tuple[float, list[float]]:
    """The time includes the metrics and writing residuals.csv, which DISROPT is spared."""
    overrides = f"engine=mpi algo=ab graph=ring graph.n=2 alpha={ALPHA} iterations={ITERATIONS}"
    on_two_ranks(BIN / "addopt-run", *overrides.split(), "plot=false", f"hydra.run.dir={folder}")
    summary = json.loads((folder / "summary.json").read_text())
    return summary["time"]["run_seconds"], summary["solution"]


def theirs(data: Path, style: str) -> tuple[float, list[float]]:
    script = Path(__file__).with_name("disropt_rank.py")
    output = on_two_ranks(
        sys.executable, script, data, ALPHA, ITERATIONS, style, PYTHONPATH=sys.argv[1]
    )
    result = json.loads(output.splitlines()[-1])
    return result["seconds"], result["solution"]


def main() -> None:
    seconds: dict[str, list[float]] = {name: [] for name in ("addopt", *STYLES)}
    with tempfile.TemporaryDirectory() as scratch:
        data, path = addopt.datasets.paper(2), Path(scratch, "data.npz")
        np.savez(path, signed=(data.features * data.labels[:, None]).reshape(2, 10, 3))
        for repeat in range(REPEATS):
            results = {"addopt": ours(Path(scratch, str(repeat)))}
            results |= {style: theirs(path, style) for style in STYLES}
            for name, (elapsed, solution) in results.items():
                np.testing.assert_allclose(solution, results["addopt"][1], rtol=1e-9)
                seconds[name].append(elapsed)
    each = {name: 1e6 * statistics.median(times) / ITERATIONS for name, times in seconds.items()}
    rows = [
        {
            "against": title,
            "disropt_us": each[style],
            "addopt_us": each["addopt"],
            "speed_up": each[style] / each["addopt"],
            "target": TARGET,
            "verdict": verdict(each[style] / each["addopt"] >= TARGET),
        }
        for style, title in STYLES.items()
    ]
    publish("mpi", rows)


if __name__ == "__main__":
    main()
