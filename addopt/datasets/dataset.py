"""Samples, before they are shared among a graph's agents."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from addopt.arrays import Indices, Mask, Matrix
from addopt.datasets.partitions import assign_owners
from addopt.datasets.scaling import intercept_added, standardizer, unit_rows
from addopt.datasets.selection import held_out_rows, matching_labels
from addopt.errors import InputError, counted, require_choice, require_number
from addopt.graphs.layered import as_graph
from addopt.problems.distributed_rows import DistributedRows, as_distributed, changed_rows
from addopt.problems.losses import Loss, suitable_loss
from addopt.problems.problem import Problem

TASKS = ("classification", "regression")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A data set holds samples before they are split among the agents of a graph.

    Parameters
    ----------
    features : array or sparse matrix
        A row per sample.
    labels : ndarray
        A number or a word per sample.
    owners, agent_names : ndarray, optional
        Each sample's agent, by its number or by the name of its node.
    notes : tuple of str
        What was dropped or assumed on the way in.
    test : Dataset, optional
        Held-out rows.
    task : str, optional
        "classification" or "regression", where the labels are whole numbers.

    Examples
    --------
    >>> data = addopt.datasets.bundled("digits").with_classes([3, 8]).standardized()
    >>> data.problem(addopt.graphs.ring(4)).dimension
    64
    """

    features: Matrix  # a row per sample
    labels: np.ndarray
    owners: Indices | None = None  # each sample's agent, by number
    agent_names: np.ndarray | None = None  # or by its node's name
    notes: tuple[str, ...] = ()  # what was dropped or assumed on the way in
    test: Dataset | None = None  # held-out rows
    task: str | None = None

    def __repr__(self) -> str:
        rows, features = self.features.shape
        held_out = f", and {len(self.test.labels):,} held out" if self.test else ""
        return f"<Dataset: {counted(rows, 'row')} of {counted(features, 'feature')}{held_out}>"

    def with_classes(self, classes: Iterable[Any]) -> Dataset:
        """Keep only the rows of some classes, among the held-out rows too.

        Parameters
        ----------
        classes : iterable
            Their labels.

        Returns
        -------
        Dataset
            A new data set.
        """
        wanted = matching_labels(self.labels, list(classes))
        test = self.test and self.test._rows(np.isin(self.test.labels, wanted))
        if test and not len(test.labels):
            raise InputError("dataset.keep_classes leaves none of the held-out rows.")
        kept = self._rows(np.isin(self.labels, wanted))
        note = f"kept {len(wanted)} classes: {len(kept.labels):,} of {len(self.labels):,} rows"
        return replace(kept, test=test, notes=(*self.notes, note), task="classification")

    def with_test_fraction(self, fraction: float, seed: int = 0) -> Dataset:
        """Hold out a fraction of each class, or of each decile of a continuous label.

        Parameters
        ----------
        fraction : float
            Between 0 and 1.
        seed : int, default 0
            Seeds the draw.

        Returns
        -------
        Dataset
            A new data set.
        """
        held = held_out_rows(np.asarray(self.labels), fraction, seed)
        note = f"held out {fraction:g} of the rows"
        if self.test:
            note += ", instead of the others"
        return replace(self._rows(~held), test=self._rows(held), notes=(*self.notes, note))

    def divided_by(self, scale: float) -> Dataset:
        """Divide the features by a number, such as 255 for pixels.

        Parameters
        ----------
        scale : float
            The positive divisor.

        Returns
        -------
        Dataset
            A new data set.
        """
        require_number("dataset.scale", scale, "[1e-100, 1e100]")
        return self._changed(lambda C: C / scale, f"features divided by {scale:g}")

    def standardized(self) -> Dataset:
        """Give each feature mean 0 and variance 1 over the training rows.

        Held-out rows are changed alike. Sparse features are only scaled, so that they stay sparse.

        Returns
        -------
        Dataset
            A new data set.
        """
        note = "standardized"
        rows = as_distributed(self.features)
        if sparse.issparse(rows.own):
            note = "scaled to variance 1; not centred, because they are sparse"
        return self._changed(standardizer(rows), f"features {note}")

    def with_unit_rows(self) -> Dataset:
        """Scale each row to Euclidean length 1.

        Returns
        -------
        Dataset
            A new data set.
        """
        return self._changed(unit_rows, "rows scaled to length 1")

    def with_intercept(self) -> Dataset:
        """Append a feature that is always 1. The ridge term covers it like any other.

        Returns
        -------
        Dataset
            A new data set.
        """
        return self._changed(intercept_added, "features followed by an intercept")

    def problem(
        self,
        graph: Any,
        *,
        loss: str | Loss = "auto",
        beta: float = 1.0,
        reduction: str = "sum",
        partition: str | None = None,
        concentration: float = 0.5,
        shards: int = 2,
        seed: int = 0,
        **terms: Any,
    ) -> Problem:
        """Split the samples among a graph's agents.

        Parameters
        ----------
        graph : Graph or NetworkX graph
            The agents.
        loss : str or Loss, default "auto"
            "logistic", "least_squares", "softmax", your own, or "auto" to follow the labels.
        beta : float
            The weight of the ridge term.
        reduction : str, default "sum"
            "sum" or "mean".
        partition : str, optional
            "random", "sorted" (by label), "shards", "dirichlet" or "column". The default is
            "column" if the data say who holds what, and else "random".
        concentration : float, default 0.5
            Of the Dirichlet partition. A smaller one makes the agents less alike.
        shards : int, default 2
            The pieces of the sorted rows that each agent is dealt, in the partition "shards".
        seed : int, default 0
            Seeds the partition.
        **terms
            `model`, `nonconvex`, `l1`, `lower` and `upper`, as in `Problem`.

        Returns
        -------
        Problem
            What the agents minimise.
        """
        graph = as_graph(graph)
        if isinstance(self.features, DistributedRows) and partition not in (None, "column"):
            raise InputError(
                f"dataset.partition={partition} would move rows between agents, but under MPI "
                "each rank reads only its own agents' files. Drop it, or use engine=local."
            )
        if loss == "auto" and self.task:
            require_choice("task", self.task, TASKS)
            loss = suitable_loss(np.asarray(self.labels), self.task)
        owners = assign_owners(
            self.labels,
            self.owners,
            self.agent_names,
            graph,
            partition,
            concentration,
            shards,
            seed,
        )
        return Problem(
            self.features,
            self.labels,
            owners,
            n=graph.n,
            loss=loss,
            beta=beta,
            reduction=reduction,
            test=(self.test.features, self.test.labels) if self.test else None,
            notes=self.notes,
            **terms,
        )

    def _changed(self, change: Callable[[Matrix], Matrix], note: str) -> Dataset:
        test = self.test and replace(self.test, features=changed_rows(change, self.test.features))
        features = changed_rows(change, self.features)
        return replace(self, features=features, test=test, notes=(*self.notes, note))

    def _rows(self, chosen: Mask) -> Dataset:
        labels, owners, names = (
            None if values is None else np.asarray(values)[chosen]
            for values in (self.labels, self.owners, self.agent_names)
        )
        assert labels is not None
        return Dataset(self.features[chosen], labels, owners, names, task=self.task)
