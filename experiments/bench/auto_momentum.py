"""algo.momentum=auto against a joint grid, on small digraphs with unequal rows and a weak ridge.

python -m experiments.bench.auto_momentum

The search was designed on the seeds below 250, and is reported on others.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import addopt
from addopt import graphs, methods
from experiments.bench.timing import publish

SEEDS, TOLERANCE = range(1000, 1040), 1e-10
MOMENTA, STEPS = np.linspace(0, 0.9, 19), np.geomspace(1 / 8, 4, 30)  # times the chosen step size


def setting_of(seed: int) -> tuple[addopt.Graph, addopt.Problem]:
    rng = np.random.default_rng([78, seed])
    n, p = int(rng.integers(5, 9)), int(rng.integers(2, 7))
    graph = graphs.random(n, int(rng.integers(n + 2, 3 * n)), seed=seed)
    owners = np.repeat(np.arange(n), rng.integers(1, int(rng.choice([6, 12, 30])), n))
    features = rng.standard_normal((len(owners), p))
    scores = features @ rng.standard_normal(p)
    scores += rng.choice([0.3, 1, 3]) * rng.standard_normal(len(owners))
    scores[:2] = 1, -1  # so that both classes occur
    loss = "least_squares" if rng.random() < 0.3 else "logistic"
    labels = scores > 0 if loss == "logistic" else scores
    beta, reduction = float(10 ** rng.uniform(-2, -0.3)), str(rng.choice(["sum", "mean"]))
    return graph, addopt.Problem(
        features, labels, owners, loss=loss, beta=beta, reduction=reduction
    )


def measure(seed: int, kind: Any, atc: bool) -> dict[str, Any]:
    setting = setting_of(seed)
    auto = addopt.solve(*setting, kind("auto", atc=atc), tolerance=TOLERANCE)
    grid = [
        run
        for momentum in MOMENTA.tolist()
        for run in addopt.solve_many(
            *setting,
            kind(momentum, atc=atc),
            auto.alpha * STEPS,
            iterations=min(1000, 2 * auto.iterations),
            tolerance=TOLERANCE,
        )
    ]
    best = min((run.iterations for run in grid if run.residual <= TOLERANCE), default=np.nan)
    ours = auto.iterations if auto.residual <= TOLERANCE else np.inf
    return {"method": kind.title, "atc": atc, "seed": seed, "grid": best, "ratio": ours / best}


def main() -> None:
    cases = product(SEEDS, (methods.ABM, methods.ABN), (False, True))
    rows = Parallel(-1)(delayed(measure)(*case) for case in cases)
    publish("auto_momentum_cases", rows)
    ratios = pd.DataFrame(rows).ratio.dropna()
    summary = {"grid_solves": len(ratios), "median": ratios.median(), "worst": ratios.max()}
    publish("auto_momentum", [summary | {"above_1.1": int((ratios > 1.1).sum())}])


if __name__ == "__main__":
    main()
