"""The functions of the Python API, which `addopt` exports."""

from addopt.api.analysis import analyze
from addopt.api.results import load, plot, report, table
from addopt.api.solving import solve, solve_many
from addopt.api.studies import run_study

__all__ = ["analyze", "load", "plot", "report", "run_study", "solve", "solve_many", "table"]
