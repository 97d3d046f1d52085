"""The objective that the agents minimise together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from addopt.arrays import Array, Indices, Mask
from addopt.errors import InputError, counted, require_choice, require_number, require_whole
from addopt.graphs.graph import Graph
from addopt.graphs.layered import as_graph
from addopt.limits import require_state_memory
from addopt.problems.checks import (
    LARGEST_VALUE,
    checked_labels,
    checked_rows,
    held_out_objectives,
    targets_of,
)
from addopt.problems.composite import minimise_composite
from addopt.problems.linear_objectives import LinearObjectives
from addopt.problems.local_objectives import LocalObjectives, SampledObjectives
from addopt.problems.losses import LOSSES, Logistic, Loss, Softmax, classes_of, suitable_loss
from addopt.problems.model_objectives import MlpObjectives
from addopt.problems.models import Mlp, Torch
from addopt.problems.objective import (
    Objective,
    UserObjectives,
    dimension_of,
    fitted,
    has_prox,
    objective_at,
    sample_counts,
)
from addopt.problems.optimum import minimise, pool, require_unique_optimum
from addopt.problems.pooled import Pooled
from addopt.problems.terms import Terms

_FIXED = (
    "features", "labels", "owners", "n", "dimension", "loss", "beta", "reduction", "model",
    "nonconvex", "l1", "lower", "upper", "test",
)  # fmt: skip


class Problem:
    """A problem splits the samples' losses and a regulariser r among n agents.

        r(z) = beta / 2 ||z||^2 + nonconvex * sum z_j^2 / (1 + z_j^2) + l1 ||z||_1

    With L_i the sum of agent i's m_i losses, the `reduction` is

        sum:   f_i = L_i + r / n,    and f is the sum of the f_i;
        mean:  f_i = L_i / m_i + r,  and f is their mean.

    With several outputs, as for softmax, a linear model's z is the features-by-outputs matrix,
    flattened row by row. A problem cannot be changed once it is made.

    Parameters
    ----------
    features : array or sparse matrix
        A row per sample.
    labels : array
        A number or a word per sample.
    owners : array of int
        The agent that holds each sample, from 0.
    n : int, optional
        The number of agents. It is needed only if the last ones hold nothing.
    loss : str or Loss, default "auto"
        "logistic", "least_squares", "softmax", your own, or "auto" to follow the labels.
    beta : float
        The weight of the ridge term.
    reduction : str, default "sum"
        "sum" or "mean".
    model : Mlp, Torch or torch.nn.Module, optional
        What gives the scores. By default they are linear in z. A module means `Torch(module)`.
    nonconvex, l1 : float, default 0
        The weights of the other terms of r.
    lower, upper : float or array, optional
        Bounds on z.
    test : (features, labels), optional
        Held-out samples, for the test metrics.
    notes : list of str
        Remarks on the data, for the run's summary.

    Attributes
    ----------
    dimension : int
        The length of z.

    Examples
    --------
    >>> problem = addopt.Problem([[1.0], [1.0]], [1.0, 5.0], [0, 1], loss="least_squares")
    >>> problem.optimum.round(9)
    array([2.])
    """

    loss: Any  # None for an `Objective`
    _objectives: LocalObjectives
    _held_out: SampledObjectives | None = None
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
        rows = checked_rows(features)
        features, communicator = rows.own, rows.communicator
        labels = checked_labels(labels, rows.shape[0])
        owners = np.asarray(owners)
        if owners.shape != labels.shape or owners.dtype.kind not in "iu" or owners.min() < 0:
            raise InputError("owners must give each sample's agent as a whole number from 0.")
        self.n = int(owners.max()) + 1 if n is None else n
        require_whole("n", self.n, int(owners.max()) + 1)
        if not isinstance(loss, Loss):
            require_choice("problem", loss, ["auto", *LOSSES])
            loss = LOSSES[suitable_loss(labels) if loss == "auto" else loss]()
        self.loss = loss

        targets = targets_of(loss, labels)
        self._label_mapping = _label_mapping(loss, labels)
        kind, self.dimension, remarks = _kind_of(model, features.shape[1], targets.shape[1])
        self.notes = (*notes, *remarks)
        common = self._regularised(beta, reduction, nonconvex, l1, lower, upper)
        counts, agents = np.bincount(owners, minlength=self.n), communicator.agents(self.n)
        classifies, targets = _are_classes(targets), targets[rows.held]
        if beta == 0 and model is None and not nonconvex and common["terms"].smooth:
            require_unique_optimum(features, targets, loss, communicator)
        if np.any(owners[1:] < owners[:-1]):
            self._order = np.argsort(owners, kind="stable")
            features, targets = features[self._order], targets[self._order]
        self._objectives = objectives = kind(
            features=features,
            targets=targets,
            counts=counts[agents.start : agents.stop],
            loss=loss,
            most_samples=int(counts.max()),
            classifies=classifies,
            averaged=reduction == "mean",
            communicator=communicator,
            **common,
        ).measured()
        self._held_out = None if test is None else held_out_objectives(objectives, labels, *test)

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
        seed: int = 0,
    ) -> Self:
        """Add a regulariser to your own f_i, which take the place of L_i or L_i / m_i.

        Parameters
        ----------
        objective : Objective
            Your functions. Without a regulariser, `solve` takes them as they are.
        graph : Graph or NetworkX graph
            The agents.
        beta : float
            The weight of the ridge term.
        reduction : str, default "sum"
            "sum" or "mean".
        nonconvex, l1 : float, default 0
            The weights of the other terms of r.
        lower, upper : float or array, optional
            Bounds on z.
        seed : int, default 0
            Of the generator that the objective's `fitted_to` may take.

        Returns
        -------
        Problem
            The regularised problem.
        """
        kind: Any = _OfObjective if cls is Problem else type(cls.__name__, (_OfObjective, cls), {})
        return kind(objective, as_graph(graph), seed, beta, reduction, nonconvex, l1, lower, upper)

    def __repr__(self) -> str:
        objectives = self._objectives
        sizes = [counted(self.n, "agent"), counted(self.dimension, "unknown")]
        if objectives.traits.features:
            features = counted(objectives.traits.features, "feature")
            sizes.insert(1, f"{counted(objectives.rows, 'row')} of {features}")
        kind = type(objectives.definition).__name__
        return f"<Problem: {kind}, {', '.join(sizes)}, beta {self.beta:g}>"

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED and "_objectives" in vars(self):
            raise AttributeError(
                f"A Problem's {name} cannot change, since its gradients and its optimum follow "
                "from it. Make a new Problem."
            )
        super().__setattr__(name, value)

    @cached_property
    def optimum(self) -> Any:
        """The minimiser z*, accurate to rounding, or None where it cannot be known."""
        objectives, terms = self._objectives, self._objectives.terms
        pooled = pooled_of(self)
        if pooled is None:
            return objectives.stated_optimum() if isinstance(objectives, UserObjectives) else None
        return minimise(pooled) if terms.smooth else minimise_composite(pooled, terms.times(self.n))

    def _regularised(
        self, beta: float, reduction: str, nonconvex: float, l1: float, lower: Any, upper: Any
    ) -> dict[str, Any]:
        """Return each agent's part of r, and the scale of f, as its objective's arguments."""
        require_number("problem.beta", beta, f"[0, {LARGEST_VALUE:g})")
        require_choice("problem.reduction", reduction, ["sum", "mean"])
        require_state_memory(self.n, self.dimension)
        self.beta, self.reduction = float(beta), reduction
        self._terms = Terms.checked(nonconvex, l1, lower, upper, self.dimension)
        if reduction == "mean":
            return {"ridge": self.beta, "terms": self._terms, "scale": 1 / self.n}
        return {"ridge": self.beta / self.n, "terms": self._terms.times(1 / self.n)}


class _OfObjective(Problem):
    """A problem that is made of a user's objective, and not of samples."""

    def __init__(self, objective: Objective, graph: Graph, seed: int, *regulariser: Any) -> None:
        timeless = fitted(objective, graph, seed)
        objective = objective_at(timeless, 0)
        self.n, self.dimension, self.loss, self.notes = graph.n, dimension_of(objective), None, ()
        common, counts = self._regularised(*regulariser), sample_counts(objective, graph.n)
        if has_prox(objective) and not self._terms.smooth:
            raise InputError(
                f"{type(objective).__name__} has a prox of its own, which cannot be combined with "
                "problem.l1 or bounds. Put them into that prox."
            )
        most = int(counts.max())
        self._objectives = UserObjectives(
            timeless=timeless, objective=objective, counts=counts, most_samples=most, **common
        ).measured()


def as_problem(problem: Any, graph: Any, seed: int = 0) -> Problem:
    if isinstance(problem, Objective):
        return Problem.from_objective(problem, graph, seed=seed)
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a Problem or an Objective; got {type(problem).__name__}."
        )
    return problem


def pooled_of(problem: Problem) -> Pooled | None:
    """Pool the samples of a convex problem with a linear model. Any other gives None."""
    if not problem._objectives.traits.is_convex_linear:
        return None
    return pool(cast(LinearObjectives, problem._objectives), problem.beta, problem._order)


def without_agents(problem: Problem, faulty: Mask) -> Problem | None:
    """Return the problem of the other agents, if its optimum can be found."""
    if not faulty.any():
        return problem
    whole = problem._objectives
    if not isinstance(whole, LinearObjectives) or not whole.traits.is_convex_linear:
        return None
    known = vars(problem).setdefault("_without", {})  # runs share it, and so its optimum
    if faulty.tobytes() not in known:
        here = ~faulty[whole.communicator.agents(problem.n)]
        rows, n = here.repeat(whole.counts), int(np.sum(~faulty))
        if not whole.size.counts[~faulty].any():
            raise InputError("network.faulty leaves no agent that holds any data.")
        features, targets, counts = whole.features[rows], whole.targets[rows], whole.counts[here]
        rest = known[faulty.tobytes()] = object.__new__(Problem)
        beta = problem.beta if whole.averaged else whole.ridge * n
        objectives = replace(whole, features=features, targets=targets, counts=counts).measured()
        vars(rest).update(n=n, beta=beta, _order=None, _objectives=objectives)
    return known[faulty.tobytes()]


def terms_of(problem: Problem) -> Terms:
    return problem._terms


def _kind_of(
    model: Any, features: int, outputs: int
) -> tuple[Callable[..., SampledObjectives], int, list[str]]:
    """Return the class of a model's objectives, the length of z, and any remarks for the user."""
    if model is None:
        return LinearObjectives, features * outputs, []
    if isinstance(model, Mlp):
        return partial(MlpObjectives, model=model), model.size(features, outputs), []
    if hasattr(model, "named_parameters"):
        model = Torch(model)
    if not isinstance(model, Torch):
        raise InputError(
            f"model must be an Mlp, a Torch or a PyTorch module; got {type(model).__name__}."
        )
    from addopt.problems.torch_network import TorchNetwork
    from addopt.problems.torch_objectives import TorchObjectives

    network = TorchNetwork(model, features, outputs)
    remarks = [f"warning: {warning}" for warning in network.in_gradients.warnings]
    return partial(TorchObjectives, model=model, network=network), len(network.start), remarks


def held_out_of(problem: Problem) -> SampledObjectives | None:
    return problem._held_out


def objectives_of(problem: Problem) -> LocalObjectives:
    """Return the agents' local objectives, which are no part of the public API."""
    return problem._objectives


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
