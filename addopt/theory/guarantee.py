"""The step sizes that are safe from any start, for all functions with given curvature bounds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array
from addopt.errors import InputError, describe, require_number, require_whole
from addopt.graphs.graph import Graph
from addopt.graphs.layered import as_graph
from addopt.graphs.values import per_agent
from addopt.methods import Method
from addopt.methods.parameters import as_method, auto_parameters
from addopt.methods.suitability import require_suits_network
from addopt.networks.links import Links
from addopt.problems.estimators import FULL
from addopt.resources import serial_blas
from addopt.running.setting import Setting
from addopt.theory.certificate import Certificate

MOST_AGENTS = 128  # the cost of the search grows at least as their cube
_CURVE = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95])  # of the way through the range


@dataclass(frozen=True, eq=False)
class Guarantee:
    """What `certify` has proved. The numbers are None if no step size was proved safe.

    Attributes
    ----------
    message : str
        What the numbers hold for.
    certified_min, certified_max : float or None
        The proved range. It starts at 0 if it reaches a thousandth of its upper end.
    certified_alpha, certified_rate : float or None
        The step size with the best proved rate, and that rate.
    witness_max, witness : float, ndarray or None
        A step size that diverges for some quadratics of the class, and their curvatures.
    certificates, spans : tuple of Certificate
        The proofs of single step sizes, and of the intervals that cover the range.
    settling_rate : float
        The rate of push-sum's y or the like, which no proved rate can beat.

    Examples
    --------
    >>> guarantee = addopt.theory.certify(addopt.graphs.ring(3), "ab", s=0.5, l=1)
    >>> guarantee.certified_rate < 1
    True
    """

    message: str
    certified_min: float | None = None
    certified_max: float | None = None
    certified_alpha: float | None = None
    certified_rate: float | None = None
    witness_max: float | None = None
    witness: Array | None = field(default=None, repr=False)
    certificates: tuple[Certificate, ...] = field(default=(), repr=False)
    spans: tuple[Certificate, ...] = field(default=(), repr=False)
    settling_rate: float = 0.0

    @property
    def best(self) -> Certificate | None:
        """The certificate of `certified_alpha`."""
        return next((c for c in self.certificates if c.alpha == self.certified_alpha), None)

    @property
    def steps(self) -> Array:
        return np.array([certificate.alpha for certificate in self.certificates])

    @property
    def rates(self) -> Array:
        """The rate that is proved at each of `steps`."""
        return np.array([max(each.rho, self.settling_rate) for each in self.certificates])


def certify(
    graph: Any,
    method: str | Method,
    s: ArrayLike,
    l: ArrayLike,
    *,
    alphas: ArrayLike = (),
    rounds: int = 1,
) -> Guarantee:
    """Prove step sizes safe from any start, for all functions within given curvature bounds.

    Parameters
    ----------
    graph : Graph or NetworkX graph
        One fixed graph, of at most 128 agents.
    method : str or Method
        It must be exact, deterministic and linear.
    s, l : float or array
        Each f_i is s_i-strongly convex, and has an l_i-Lipschitz gradient.
    alphas : array
        Further step sizes to prove, if possible.
    rounds : int, default 1
        The rounds of mixing per call.

    Returns
    -------
    Guarantee
        The proved range, the best proved rate, and the certificates.

    Raises
    ------
    InputError
        If the method cannot be certified. The message says why.

    Examples
    --------
    >>> guarantee = addopt.theory.certify(addopt.graphs.ring(3), "ab", s=0.5, l=1)
    >>> guarantee.certified_max < guarantee.witness_max
    True
    """
    graph, method = as_graph(graph), as_method(method)
    tuned = auto_parameters(method)
    if tuned:
        raise InputError(f"certify tunes nothing. Give {tuned[0]} a value.")
    require_whole("rounds", rounds, 1)
    _require_certifiable(graph, method)
    require_suits_network(method, graph, Links(rounds=rounds))
    s, l = (
        per_agent(key, value if np.ndim(value) else [value] * graph.n, graph, "[0, inf)")
        for key, value in (("s", s), ("l", l))
    )
    steps = np.ravel(alphas).tolist()
    for alpha in steps:
        require_number("alphas", alpha, "(0, inf)")
    return _guarantee(graph, method.fitted_to(graph), rounds, s, l, None, steps, thorough=True)


def guarantee_of(setting: Setting, thorough: bool = True) -> Guarantee:
    """Certify with each agent's own bounds.

    Unless `thorough`, only the best step size is wanted.
    """
    from addopt.theory.measure import curvature_bounds

    _require_certifiable(setting.graph, setting.method)
    objectives = setting.convex_objectives
    obstacles = {
        "a reliable network, with no loss, delay, switching or sleep": not setting.links.reliable,
        "mixing that is linear, so it does not cover compression": setting.links.compress,
        "agents that all count, and links that change no packet": setting.is_disturbed,
        "a synchronous run": setting.is_asynchronous,
        "full gradients": setting.estimator != FULL,
        "a constant step size": setting.schedule.decays or setting.schedule.warmup,
        "a smooth, convex loss of a linear model": not objectives,
        "a loss with a max_curvature": objectives and not objectives.loss.max_curvature,
    }
    for need, is_lacking in obstacles.items():
        if is_lacking:
            raise InputError(f"A certificate needs {need}.")
    assert objectives
    s, l = curvature_bounds(objectives, setting.graph.n)
    steps = setting.agent_steps
    parts = None if steps is None else steps / steps.max()
    return _guarantee(
        setting.graph, setting.method, setting.links.rounds, s, l, parts, [], thorough
    )


def _require_certifiable(graph: Graph, method: Method) -> None:
    if graph.n > MOST_AGENTS:
        raise InputError(
            f"Certificates are limited to {MOST_AGENTS} agents, and this graph has {graph.n:,}."
        )
    if graph.phases:
        raise InputError("A certificate needs one fixed graph, not a sequence.")
    if not method.exact:
        raise InputError(
            f"{type(method).__name__} cannot be certified: it is not exact, so no constant step "
            "size reaches the optimum."
        )


def _guarantee(
    graph: Graph,
    method: Method,
    rounds: int,
    s: Array,
    l: Array,
    parts: Array | None,
    alphas: list[float],
    thorough: bool,
) -> Guarantee:
    import scipy.optimize  # noqa: F401  (it loads SciPy's BLAS, so it comes before the limit)

    from addopt.theory.certified_intervals import cover
    from addopt.theory.probe import Probe
    from addopt.theory.prover import NEAR_ZERO, Prover
    from addopt.theory.witness import Witnesses

    if not np.all(s <= l):
        raise InputError(
            f"s must not exceed l, but does at node {graph.names[int(np.argmin(s <= l))]}."
        )
    if not s.any():
        raise InputError("A certificate needs strong convexity: some s_i > 0, or problem.beta > 0.")
    with serial_blas(), np.errstate(all="ignore"):
        unit = float(l.max())
        try:
            probe = Probe(graph, method, rounds, unit, parts)
        except InputError:
            raise
        except Exception as error:  # a user's step may assume anything about its inputs
            raise InputError(
                f"{type(method).__name__} cannot be certified: probing its step failed. "
                f"{describe(error)}"
            ) from error
        prover = Prover(probe, s / unit, l / unit, unit)
        witnesses = Witnesses(probe.system, s / unit, l / unit)
        ends = prover.ends(lambda alpha: witnesses.at(alpha) is not None)
        if ends is None:
            refuted = prover.is_small and all(
                witnesses.at(a) is not None for a in prover.ladder()[:34].tolist()
            )
            return Guarantee(_NONE_SAFE if refuted else _NONE_PROVED)
        low, high = ends[0].alpha if ends[0] else 0.0, ends[1].alpha
        best = prover.fastest(low, high)
        if thorough:
            curve = _CURVE if prover.is_small else _CURVE[::3]
            alphas = [*alphas, *(low + curve * (high - low)).tolist()]
        found = filter(None, [*ends, best, *map(prover.prove, alphas)])
        certificates = tuple(sorted(found, key=lambda certificate: certificate.alpha))
        best = min(certificates, key=lambda each: (max(each.rho, probe.settling), each is not best))
        probe.check(best.alpha, from_the_start=True)
        witness, spans = None, []
        if thorough:
            witness = witnesses.first_above(certificates[-1].alpha, prover.accuracy)
            spans = cover(prover, low or NEAR_ZERO * high, best.alpha, high)
    if spans and all(probe.only_scales_gradients(each.alpha, each.alpha_min) for each in spans):
        message, start, end = _HOLDS, spans[0].alpha_min, spans[-1].alpha
        start = 0.0 if start < 1.01 * NEAR_ZERO * high and not low else start
    else:
        message, spans, start, end = _ONLY_SOME, [], best.alpha, best.alpha
    return Guarantee(
        message,
        certified_min=start,
        certified_max=end,
        certified_alpha=best.alpha,
        certified_rate=max(best.rho, probe.settling),
        witness_max=witness[0] if witness else None,
        witness=witness[1] * unit if witness else None,
        certificates=certificates,
        spans=tuple(spans),
        settling_rate=probe.settling,
    )


_HOLDS = "These hold from any start, and for all functions with the same curvature bounds."
_ONLY_SOME = (
    "Only single step sizes are proved. A proof for a range needs a margin around them, and a "
    "step size that does nothing but scale the gradients."
)
_NONE_SAFE = (
    "No step size is safe: each one tried diverges for some quadratics with these curvature bounds."
)
_NONE_PROVED = "No step size could be proved safe for all functions with these curvature bounds."
