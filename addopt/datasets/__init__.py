"""Data sets, and ways to split them among agents."""

from addopt.datasets.builtin import bundled, paper, synthetic
from addopt.datasets.dataset import Dataset
from addopt.datasets.downloads import openml
from addopt.datasets.files import read

__all__ = ["Dataset", "bundled", "openml", "paper", "read", "synthetic"]
