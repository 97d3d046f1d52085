"""The paper's convergence theory, and the exact local rate."""

from addopt.theory.bounds import Constants
from addopt.theory.evaluate import constants, error_vectors, exact_rate

__all__ = ["Constants", "constants", "error_vectors", "exact_rate"]
