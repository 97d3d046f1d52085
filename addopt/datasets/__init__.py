"""Data sets, and ways to share them among agents."""

from addopt.datasets.builtin import bundled, paper, synthetic
from addopt.datasets.dataset import Dataset
from addopt.datasets.downloads import openml
from addopt.datasets.files import read

__all__ = ["Dataset", "bundled", "openml", "paper", "read", "synthetic"]
