"""Samples, before they are shared among a graph's agents."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from addopt.arrays import Indices, Matrix
from addopt.datasets.partitions import assign_owners
from addopt.graphs.graph import as_graph
from addopt.problems.losses import Loss
from addopt.problems.problem import Problem


@dataclass(frozen=True, eq=False)
class Dataset:
    features: Matrix = field(repr=False)  # a row a sample
    labels: np.ndarray = field(repr=False)
    owners: Indices | None = field(default=None, repr=False)  # each sample's agent, by number
    agent_names: np.ndarray | None = field(default=None, repr=False)  # or by its node's name
    notes: tuple[str, ...] = ()  # what was dropped or assumed on the way in

    def standardized(self) -> Dataset:
        """Each feature with mean 0 and variance 1. Sparse ones are only scaled, to stay sparse."""
        C = self.features
        if sparse.issparse(C):
            spread = np.sqrt(np.maximum((C**2).mean(axis=0) - C.mean(axis=0) ** 2, 0))
            scaled = sparse.csr_array(C @ sparse.diags_array(1 / np.where(spread > 0, spread, 1)))
            return self._with(scaled, "scaled to variance 1; not centred, because they are sparse")
        constant = np.ptp(C, axis=0) == 0  # tested exactly: their mean may round
        centred = C - np.where(constant, C[0], C.mean(axis=0))
        return self._with(centred / np.where(constant, 1, C.std(axis=0)), "standardized")

    def with_intercept(self) -> Dataset:
        """Append a feature that is always 1. The ridge term covers it like any other."""
        parts = [self.features, np.ones((len(self.labels), 1))]
        joined = sparse.hstack(parts, "csr") if sparse.issparse(parts[0]) else np.hstack(parts)
        return self._with(joined, "followed by an intercept")

    def problem(
        self,
        graph: Any,
        *,
        loss: str | Loss = "auto",
        beta: float = 1.0,
        partition: str | None = None,
        concentration: float = 0.5,
        seed: int = 0,
    ) -> Problem:
        """Share the samples among the graph's agents.

        `partition` is random, sorted (by label), dirichlet or column. The default is column if
        the data say who holds what, else random.
        """
        graph = as_graph(graph)
        owners = assign_owners(
            self.labels, self.owners, self.agent_names, graph, partition, concentration, seed
        )
        return Problem(
            self.features, self.labels, owners, n=graph.n, loss=loss, beta=beta, notes=self.notes
        )

    def _with(self, features: Matrix, note: str) -> Dataset:
        return replace(self, features=features, notes=(*self.notes, f"features {note}"))
