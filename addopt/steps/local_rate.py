"""The rate at which a method converges once it is near the optimum, as a function of the step."""

import math
from dataclasses import replace

import numpy as np

from addopt.arrays import Array
from addopt.graphs.spectrum import stationary
from addopt.graphs.weights import weight_matrix
from addopt.problems.optimum import Pooled
from addopt.randomness import Stream, generator
from addopt.running.metrics import Rows
from addopt.running.runner import Runner
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation
from addopt.running.trail import Trace
from addopt.running.verdict import measured_rate, slope
from addopt.steps.trials import Trials


class ExactRate:
    """For methods with a two-step form, near the optimum,

        x' = (P - a D) x - (Q - a D) x_old,   D = blockdiag(Hessian of f_i at z* / y_inf_i).

    The companion matrix conserves p sums, which start at zero. The rate is its spectral radius on
    the subspace where they are zero.
    """

    basis = "the exact local rate"

    def __init__(self, setting: Setting, A: Array, P: Array, Q: Array) -> None:
        n, p = setting.start.shape
        hessians = setting.shares.hessian(setting.optimum)(np.tile(np.eye(p), (n, 1, 1)))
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


class ProbedRate:
    """Power iteration with no matrix: run the method itself on the quadratic model at the optimum.

    So it serves any deterministic method, on any network. The start lies along the flattest
    direction, which shows the slowest mode, plus some disagreement, which shows unstable ones.
    """

    basis = "the local rate, estimated by power iteration"

    def __init__(self, setting: Setting, trials: Trials) -> None:
        shares, z = setting.shares, setting.optimum
        rng = generator(setting.seed, Stream.PROBE)
        pooled = Pooled(
            shares.features, shares.targets, shares.loss, shares.ridge * setting.graph.n
        )
        common = pooled.flattest_direction(z)
        if common is None:
            common = rng.standard_normal(len(z)) / math.sqrt(len(z))
        start = common + 0.03 * rng.standard_normal(setting.start.shape) / math.sqrt(len(z))
        self._model = replace(setting, start=start, optimum=np.zeros_like(z))
        self._hessian, self._trials = shares.hessian(z), trials
        self._length = min(trials.affordable, max(400, 4 * self._mixing_time()))

    def __call__(self, alphas: Array) -> Array:
        outcomes = self._trials.run(alphas, self._length, 1e-11, self._model, self._hessian)
        return np.array([_growth(outcome._trace) for outcome in outcomes])

    def _mixing_time(self) -> int:
        """Iterations that agents need to agree at a zero step. Instability shows no sooner."""

        def agreed(rows: Rows) -> bool:
            return bool(rows.consensus_error[-1, 0] < 1e-6)

        runner = Runner(self._model, [0.0], field=np.zeros_like)
        (outcome,) = runner.run(self._trials.affordable // 4, 0, agreed)
        self._trials.iterations += outcome.iterations
        return outcome.iterations


def _growth(trace: Trace) -> float:
    rate = measured_rate(trace)
    if rate is None:  # over in one step
        return 0.0 if trace.residual[-1] < 1 else math.inf
    # A growing mode stands out in the disagreement long before it outweighs the slowest one.
    tail = slice(3 * len(trace.iteration) // 4, None)
    k, spread = trace.iteration[tail], trace.consensus_error[tail]
    if len(k) > 8 and np.all((spread > 1e-13) & np.isfinite(spread)):
        growth = slope(k, np.log(spread))
        if growth * (k[-1] - k[0]) > 0.3:
            return max(rate, math.exp(growth))
    return rate


def exact_rate(setting: Setting, largest: float) -> ExactRate | None:
    """None unless the method has a known two-step form and at most `largest` unknowns in all."""
    method = setting.method
    # A subclass that changes the step inherits the formula, but not its truth.
    known = "_two_step_form" in vars(type(method))
    if not (known and setting.links.reliable and setting.start.size <= largest):
        return None
    A = weight_matrix(setting.graph, method.mixing[0]).toarray()
    form = method._two_step_form(A)
    return None if form is None else ExactRate(setting, A, *form)


def _draws_samples(setting: Setting) -> bool:
    simulation = Simulation(setting, [0.0])
    simulation.step()
    return simulation.gradient.draws > 0


def local_rate(setting: Setting, trials: Trials, largest: int) -> ExactRate | ProbedRate | None:
    """None for methods that have no linear recurrence near the optimum."""
    if not setting.converges_linearly or _draws_samples(setting):
        return None
    return exact_rate(setting, largest) or ProbedRate(setting, trials)
