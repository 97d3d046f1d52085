"""The objective that the agents minimise together."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array, Indices
from addopt.errors import InputError, require_choice, require_number, require_whole
from addopt.graphs.layered import as_graph
from addopt.problems.checks import (
    LARGEST_VALUE,
    checked_labels,
    checked_spread,
    held_out_shares,
    targets_of,
)
from addopt.problems.composite import minimise_composite
from addopt.problems.local import Local, Sampled
from addopt.problems.losses import LOSSES, Logistic, Loss, Softmax, classes_of, suitable_loss
from addopt.problems.model_shares import ModelShares
from addopt.problems.models import Mlp, Model
from addopt.problems.objective import Objective, OwnShares, dimension_of, stated_point
from addopt.problems.optimum import minimise, pool, require_unique_optimum
from addopt.problems.pooled import Pooled
from addopt.problems.shares import Shares
from addopt.problems.terms import Terms
from addopt.resources import require_state_memory

_FIXED = (
    "features", "labels", "owners", "n", "dimension", "loss", "beta", "reduction", "model",
    "nonconvex", "l1", "lower", "upper", "test",
)  # fmt: skip


class Problem:
    """The samples' losses and a regulariser r, split among n agents.

        r(z) = beta / 2 ||z||^2 + nonconvex * sum z_j^2 / (1 + z_j^2) + l1 ||z||_1

    Agent `owners[j]` holds sample j. With L_i the sum of agent i's m_i losses, `reduction` is

        sum:   f_i = L_i + r / n,    and f is the sum of the f_i;
        mean:  f_i = L_i / m_i + r,  and f is their mean.

    `n` is needed only if the last agents hold nothing. `loss` is logistic, least_squares,
    softmax, a `Loss` of your own, or auto to follow the labels. The scores that it takes are
    linear in z, unless `model` is an `Mlp` or a PyTorch module. With several outputs (softmax),
    a linear model's z is the features-by-outputs matrix, flattened row by row. `lower` and `upper`
    bound z. `test` is a pair of held-out features and labels, for the test metrics. `notes` are
    remarks on the data, for the run's summary.
    """

    loss: Any  # None for an `Objective`
    _shares: Local
    _held_out: Sampled | None = None
    _label_mapping: dict[str, int] | None = None
    _order: Indices | None = None  # of the rows as they were given, if they had to be sorted

    def __init__(
        self,
        features: Any,
        labels: ArrayLike,
        owners: ArrayLike,
        *,
        n: int | None = None,
        loss: str | Loss = "auto",
        beta: float = 1.0,
        reduction: str = "sum",
        model: Any = None,
        nonconvex: float = 0.0,
        l1: float = 0.0,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        test: tuple[Any, ArrayLike] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        spread = checked_spread(features)
        features, team, labels = spread.own, spread.team, checked_labels(labels, spread.shape[0])
        owners = np.asarray(owners)
        if owners.shape != labels.shape or owners.dtype.kind not in "iu" or owners.min() < 0:
            raise InputError("owners must give each sample's agent as a whole number from 0.")
        self.n = int(owners.max()) + 1 if n is None else n
        require_whole("n", self.n, int(owners.max()) + 1)
        if isinstance(loss, str) and loss == "mlp":  # as the command names it
            loss, model = "auto", model or Mlp()
        if not isinstance(loss, Loss):
            require_choice("problem", loss, ["auto", *LOSSES, "mlp"])
            loss = LOSSES[suitable_loss(labels) if loss == "auto" else loss]()
        self.loss, self.notes, model = loss, tuple(notes), _as_model(model)

        targets = targets_of(loss, labels)
        self._label_mapping = _label_mapping(loss, labels)
        shape = features.shape[1], targets.shape[1]
        self.dimension = model.size(*shape) if model else shape[0] * shape[1]
        common = self._regularised(beta, reduction, nonconvex, l1, lower, upper)
        counts, agents = np.bincount(owners, minlength=self.n), team.agents(self.n)
        classifies, targets = _are_classes(targets), targets[spread.held]
        if beta == 0 and not (model or nonconvex) and common["terms"].smooth:
            require_unique_optimum(features, targets, loss, team)
        if np.any(owners[1:] < owners[:-1]):
            self._order = np.argsort(owners, kind="stable")
            features, targets = features[self._order], targets[self._order]
        self._shares = shares = (partial(ModelShares, model=model) if model else Shares)(
            features=features,
            targets=targets,
            counts=counts[agents.start : agents.stop],
            loss=loss,
            largest_share=int(counts.max()),
            classifies=classifies,
            averaged=reduction == "mean",
            team=team,
            **common,
        ).measured(self.n)
        self._held_out = None if test is None else held_out_shares(shares, labels, *test)

    @classmethod
    def from_objective(
        cls,
        objective: Objective,
        graph: Any,
        *,
        beta: float = 0.0,
        reduction: str = "sum",
        nonconvex: float = 0.0,
        l1: float = 0.0,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Self:
        """Your own f_i in place of L_i, or of L_i / m_i. Without r, `solve` takes it as it is."""
        problem, graph = cls.__new__(cls), as_graph(graph)
        objective = objective.fitted_to(graph)
        problem.n, problem.dimension = graph.n, dimension_of(objective)
        problem.loss, problem.notes = None, ()
        common = problem._regularised(beta, reduction, nonconvex, l1, lower, upper)
        shares = OwnShares(objective=objective, counts=np.ones(graph.n, int), **common)
        problem._shares = shares.measured(graph.n)
        return problem

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED and "_shares" in vars(self):
            raise AttributeError(
                f"A Problem's {name} cannot change, since its gradients and its optimum follow "
                "from it. Make a new Problem."
            )
        super().__setattr__(name, value)

    @cached_property
    def optimum(self) -> Any:
        """z*, from a centralized solver, accurate to rounding. None where it cannot be known."""
        shares, terms = self._shares, self._shares.terms
        if isinstance(shares, OwnShares) and terms.smooth and not (terms.nonconvex or self.beta):
            return stated_point(shares.objective, "optimum")
        if (pooled := pooled_of(self)) is None:
            return None
        return minimise(pooled) if terms.smooth else minimise_composite(pooled, terms.times(self.n))

    def _regularised(
        self, beta: float, reduction: str, nonconvex: float, l1: float, lower: Any, upper: Any
    ) -> dict[str, Any]:
        """Each agent's part of r, and the scale of f, as arguments of its local objective."""
        require_number("problem.beta", beta, f"[0, {LARGEST_VALUE:g})")
        require_choice("problem.reduction", reduction, ["sum", "mean"])
        require_state_memory(self.n, self.dimension)
        self.beta, self.reduction = float(beta), reduction
        self._terms = Terms.checked(nonconvex, l1, lower, upper, self.dimension)
        if reduction == "mean":
            return {"ridge": self.beta, "terms": self._terms, "scale": 1 / self.n}
        return {"ridge": self.beta / self.n, "terms": self._terms.times(1 / self.n)}


def as_problem(problem: Any, graph: Any) -> Problem:
    if isinstance(problem, Objective):
        return Problem.from_objective(problem, graph)
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem or an Objective; got {type(problem).__name__}."
        )
    return problem


def pooled_of(problem: Problem) -> Pooled | None:
    """None unless the problem is convex, with a linear model."""
    shares = problem._shares
    if not isinstance(shares, Shares) or shares.terms.nonconvex:
        return None
    return pool(shares, problem.beta, problem._order)


def terms_of(problem: Problem) -> Terms:
    return problem._terms


def _as_model(model: Any) -> Model | None:
    if model is None or isinstance(model, Model):
        return model
    if not hasattr(model, "named_parameters"):
        raise InputError(f"model must be an Mlp or a PyTorch module; got {type(model).__name__}.")
    from addopt.problems.torch_model import TorchModel

    return TorchModel(model)


def held_out_of(problem: Problem) -> Sampled | None:
    return problem._held_out


def shares_of(problem: Problem) -> Local:
    """For the library itself: the agents' local objectives are no part of the public API."""
    return problem._shares


def label_mapping_of(problem: Problem) -> dict[str, int] | None:
    return problem._label_mapping


def _label_mapping(loss: Loss, labels: np.ndarray) -> dict[str, int] | None:
    if not isinstance(loss, Logistic | Softmax):
        return None
    classes = classes_of(labels)
    codes = [-1, 1] if isinstance(loss, Logistic) else range(len(classes))
    return dict(zip(map(str, classes), codes, strict=True))


def _are_classes(targets: Array) -> bool:
    if targets.shape[1] == 1:
        return bool(np.all(abs(targets) == 1))
    return bool(np.all(np.sum(targets == 1, axis=1) == 1) and np.isin(targets, (-1, 0, 1)).all())
