"""Ways to estimate G(Z) from a few samples. Any of them serves any method.

Each is an immutable description. What it must remember lives in the gradient seam, is changed in
place, and is checkpointed from there. With m_i samples at agent i and a batch of b, a batch's sum
is scaled by m_i / b. The ridge term is always exact.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from addopt.arrays import Array, Mask
from addopt.declarations import key, require_valid
from addopt.errors import require_choice
from addopt.problems.batches import Batch
from addopt.problems.local_objectives import LocalObjectives


class SampleSource(Protocol):
    """The gradient seam offers this to an estimator."""

    memory: dict[str, np.ndarray]
    most_samples: int
    awake: Mask | None

    def exact(self, Z: Array) -> Array: ...
    def draw(self, size: int | None) -> Batch: ...
    def ridge(self, Z: Array) -> Array: ...
    def noise(self, width: int) -> Array: ...


@dataclass(frozen=True)
class Estimator:
    """The full gradient. The stochastic estimators derive from it."""

    exact: ClassVar[bool] = True  # its noise dies away, so an exact method stays exact

    def _estimate(self, Z: Array, source: SampleSource) -> Array:
        return source.exact(Z)


@dataclass(frozen=True)
class Minibatch(Estimator):
    """An estimate of the gradient: m_i / b times that of a batch.

    With a constant step size, a method then only nears the optimum.

    Parameters
    ----------
    batch_size : int, default 1
        The number b of samples that each agent draws, of its m_i.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> print(addopt.solve(graph, problem, "ab", 0.1, estimator=addopt.Minibatch(2)).status)
    stalled
    """

    batch_size: int = key(1, "samples that each agent draws per iteration", within="[1, inf)")

    exact = False

    def __post_init__(self) -> None:
        require_valid(self, "estimator.")

    def _estimate(self, Z: Array, source: SampleSource) -> Array:
        batch = source.draw(self.batch_size)
        return batch.scale * batch._gradient(Z) + source.ridge(Z)


@dataclass(frozen=True)
class Saga(Minibatch):
    """SAGA corrects a batch's gradients with a table of the last ones seen.

        m_i / b (the batch's new gradients - its stored ones) + the sum of all stored ones

    The table is filled at the first call. It holds one number per sample and output, since a
    sample's gradient is its features times its slope.

    Parameters
    ----------
    batch_size : int, default 1
        The number b of samples that each agent draws, of its m_i.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> print(addopt.solve(graph, problem, "ab", 0.2, estimator=addopt.Saga(2)).status)
    converged
    """

    exact = True

    def _estimate(self, Z: Array, source: SampleSource) -> Array:
        memory = source.memory
        if "saga.table" not in memory:
            everything = source.draw(None)
            memory["saga.table"] = np.array(everything.slopes(Z), order="C")
            memory["saga.total"] = everything.sum(memory["saga.table"])
            return memory["saga.total"] + source.ridge(Z)
        batch, table = source.draw(self.batch_size), memory["saga.table"]
        old, total, awake = table.take(batch.slots, 0), memory["saga.total"], source.awake
        kept = None if awake is None else total[~awake]
        estimate, fresh = batch._corrected(Z, old, total, True, source.ridge)
        if awake is not None:
            total[~awake], fresh = kept, np.where(awake[batch._owners(), None, None], fresh, old)
        table[batch.slots] = fresh
        return estimate


@dataclass(frozen=True)
class Svrg(Minibatch):
    """SVRG corrects a batch's gradients with those at an anchor.

        m_i / b (the batch's gradients here - at the anchor) + the anchor's full gradient

    Once per pass over the largest local data, the anchor moves to Z and the estimate is the full
    gradient. It needs no table, but about three times SAGA's gradients per iteration.

    Parameters
    ----------
    batch_size : int, default 1
        The number b of samples that each agent draws, of its m_i.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> print(addopt.solve(graph, problem, "ab", 0.2, estimator=addopt.Svrg(2)).status)
    converged
    """

    exact = True

    def _estimate(self, Z: Array, source: SampleSource) -> Array:
        memory, period = source.memory, -(-source.most_samples // self.batch_size)
        calls = int(memory.get("svrg.calls", 0))
        memory["svrg.calls"] = np.array(calls + 1)
        if calls % period == 0:
            G = source.exact(Z)
            for name, new in (("svrg.anchor", Z.copy()), ("svrg.total", G - source.ridge(Z))):
                if calls and source.awake is not None:  # a sleeper keeps its anchor for this pass
                    new[~source.awake] = memory[name][~source.awake]
                memory[name] = new
            return G
        batch = source.draw(self.batch_size)
        old = np.ascontiguousarray(batch.slopes(memory["svrg.anchor"]))
        return batch._corrected(Z, old, memory["svrg.total"], False, source.ridge)[0]


@dataclass(frozen=True)
class Noisy(Estimator):
    """The full gradient, plus seeded normal noise in each entry. It suits any objective.

    Parameters
    ----------
    sigma : float, default 1
        The standard deviation of the noise.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> print(addopt.solve(graph, problem, "ab", 0.1, estimator=addopt.Noisy(0.1)).status)
    stalled
    """

    sigma: float = key(
        1.0, "the standard deviation of the noise in each entry", within="[0, 1e100]"
    )

    exact = False

    def __post_init__(self) -> None:
        require_valid(self, "estimator.")

    def _estimate(self, Z: Array, source: SampleSource) -> Array:
        return source.exact(Z) + self.sigma * source.noise(Z.shape[1])


ESTIMATORS: dict[str, type[Estimator]] = {
    "full": Estimator,
    "minibatch": Minibatch,
    "saga": Saga,
    "svrg": Svrg,
    "noisy": Noisy,
}
FULL = Estimator()
NO_ASYNCHRONOUS_SVRG = (
    "clock.asynchronous: SVRG moves all agents' anchors in the same iteration. Use estimator=saga, "
    "or a method whose agents decide for themselves, as in loopless SVRG."
)


def obstacle_to(estimator: Estimator, objectives: LocalObjectives) -> str | None:
    """Say why the estimator cannot serve these objectives, if it cannot."""
    if not isinstance(estimator, Minibatch):
        return None
    if isinstance(estimator, Svrg) and objectives.traits.is_noisy:
        return (
            "SVRG takes the same gradients at two points, which dropout and batch statistics do "
            "not allow. Use estimator=minibatch, or problem.train=false."
        )
    return objectives.traits.no_samples or (
        objectives.traits.no_table if isinstance(estimator, Saga) else None
    )


def samples_per_call(estimator: Estimator, counts: np.ndarray) -> float:
    """Count the gradients of one sample that a call takes, on average."""
    if not isinstance(estimator, Minibatch):
        return float(counts.sum())
    drawn = float(np.minimum(counts, min(estimator.batch_size, counts.max())).sum())
    if not isinstance(estimator, Svrg):
        return drawn
    period = -(-int(counts.max()) // estimator.batch_size)
    return (float(counts.sum()) + 2 * drawn * (period - 1)) / period


def as_estimator(estimator: str | Estimator) -> Estimator:
    if isinstance(estimator, Estimator):
        return estimator
    require_choice("estimator", estimator, ESTIMATORS)
    return ESTIMATORS[estimator]()
