"""One rank of DISROPT's directed gradient tracking. `mpi.py` starts it, with DISROPT on the path.

python disropt_rank.py DATA.npz ALPHA ITERATIONS functions|numpy
"""

import json
import sys
import time
from typing import Any

import numpy as np
from disropt.agents import Agent
from disropt.algorithms.gradient_tracking import DirectedGradientTracking
from disropt.functions import Logistic, SquaredNorm, Variable
from disropt.problems import Problem
from mpi4py import MPI


def objective(signed: np.ndarray, ridge: float, style: str) -> Any:
    """Built from DISROPT's own function objects; or, to its advantage, with a NumPy gradient."""
    z = Variable(signed.shape[1])
    total = ridge / 2 * SquaredNorm(z)
    for row in signed:
        total += Logistic(-row[:, None] @ z)
    if style == "numpy":
        total.subgradient = lambda x: ridge * x - signed.T @ (1 / (1 + np.exp(signed @ x)))
    return total


def main() -> None:
    path, alpha, iterations, style = sys.argv[1:]
    world = MPI.COMM_WORLD
    signed, other = np.load(path)["signed"][world.rank], 1 - world.rank
    agent = Agent([other], [other], in_weights=[0.5, 0.5], out_weights=[0.5, 0.5])
    agent.set_problem(Problem(objective(signed, 1 / world.size, style)))
    method = DirectedGradientTracking(agent, np.zeros((signed.shape[1], 1)))
    world.Barrier()
    began = time.perf_counter()
    method.run(iterations=int(iterations), stepsize=float(alpha))
    seconds = time.perf_counter() - began
    mean = world.allreduce(method.get_result().ravel()) / world.size
    if world.rank == 0:
        print(json.dumps({"seconds": seconds, "solution": mean.tolist()}))


if __name__ == "__main__":
    main()
