"""Decentralized optimization over directed graphs.

The public API is the names that the manual shows.
"""

from addopt import datasets, graphs, methods, theory
from addopt.api import analyze, load, plot, report, run_study, solve, solve_many, table
from addopt.conformance import check_loss, check_method, check_objective
from addopt.errors import InputError
from addopt.graphs import Graph
from addopt.methods import Method
from addopt.networks.compressors import Compressor
from addopt.networks.links import Delayed, Links, Lossy, Switching
from addopt.networks.network import Network
from addopt.networks.rounds import Events
from addopt.problems.estimators import Minibatch, Noisy, Saga, Svrg
from addopt.problems.gradient import Gradient
from addopt.problems.losses import Loss
from addopt.problems.models import Mlp, Torch
from addopt.problems.objective import Objective
from addopt.problems.problem import Problem
from addopt.running.verdict import Status
from addopt.runs.run import Run as Result
from addopt.tuning.analysis import Analysis

__version__ = "0.5.0"
__all__ = [
    "Analysis", "Compressor", "Delayed", "Events", "Gradient", "Graph", "InputError", "Links",
    "Loss",
    "Lossy", "Method", "Minibatch", "Mlp", "Network", "Noisy", "Objective", "Problem", "Result",
    "Saga", "Status", "Svrg", "Switching", "Torch", "analyze", "check_loss", "check_method",
    "check_objective", "datasets", "graphs", "load", "methods", "plot", "report", "run_study",
    "solve", "solve_many", "table", "theory",
]  # fmt: skip
