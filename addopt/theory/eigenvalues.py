"""The exact local rate, from the eigenvalues of a method's recurrence near the optimum."""

import numpy as np

from addopt.arrays import Array
from addopt.graphs.spectrum import stationary
from addopt.graphs.weights import weight_matrix
from addopt.methods.traits import traits_of
from addopt.networks.links import mixes_linearly
from addopt.running.setting import Setting


class ExactRate:
    """For methods with a two-step form, near the optimum,

        x' = (P - a D) x - (Q - a D) x_old,   D = blockdiag(Hessian of f_i at z* / y_inf_i).

    For ADD-OPT, P = 2A and Q = A^2; for DEXTRA, P = I + A and Q = theta I + (1 - theta) A.
    The companion matrix conserves p sums, which start at zero. The rate is its spectral radius on
    the subspace where they are zero.
    """

    basis = "the exact local rate"

    def __init__(self, setting: Setting, A: Array, P: Array, Q: Array) -> None:
        n, (held, p) = setting.graph.n, setting.start.shape
        hessians = setting.objectives.hessian(setting.centre)(np.tile(np.eye(p), (held, 1, 1)))
        hessians = setting.communicator.gather(hessians)
        self._D = np.einsum("ij,iab->iajb", np.diag(1 / stationary(A)), hessians).reshape(n * p, -1)
        self._P, self._Q = np.kron(P, np.eye(p)), np.kron(Q, np.eye(p))
        self._sums = np.tile(np.eye(p), n)

    def __call__(self, alphas: Array) -> Array:
        return np.array([self._rate(a) for a in alphas])

    def _rate(self, a: float) -> float:
        I, sums = np.eye(len(self._D)), self._sums
        companion = np.block([[self._P - a * self._D, a * self._D - self._Q], [I, 0 * I]])
        conserved = np.hstack([sums, a * sums @ self._D - sums])
        free = np.linalg.qr(conserved.T, mode="complete").Q[:, len(sums) :]
        return float(abs(np.linalg.eigvals(free.T @ companion @ free)).max())


def exact_rate_of(setting: Setting, largest: float) -> ExactRate | None:
    """Make the exact rate, if the method has a two-step form and at most `largest` unknowns."""
    form_of = traits_of(setting.method).two_step_form
    if not (
        form_of
        and setting.convex_objectives
        and mixes_linearly(setting.links)
        and not (setting.graph.phases or setting.is_asynchronous)
        and setting.agent_steps is None
        and setting.unknowns <= largest
    ):
        return None
    A = weight_matrix(setting.graph, setting.method.mixing[0]).toarray()
    A = np.linalg.matrix_power(A, setting.links.rounds)
    form = form_of(A)
    return None if form is None else ExactRate(setting, A, *form)
