"""The processes that share a job. Unless MPI steps in, there is only one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from addopt.arrays import Array, Indices
from addopt.errors import InputError


class Communicator:
    """A communicator joins the processes of a job. Each must make the same calls, in order.

    This class is the single process. MPI overrides `total`, `collect`, `swap` and what follows a
    failure; the rest is written in terms of those.
    """

    rank = 0
    size = 1

    def total(self, values: Array) -> Array:
        """Add up `values` over all processes."""
        return values

    def collect(self, value: Any) -> list[Any]:
        """Return each process's `value`, in the order of their ranks."""
        return [value]

    def swap(self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> None:
        """Send arrays to some ranks, and fill others with what some ranks send."""

    def pass_on(self, message: str) -> None:
        """Hand a failure's message to the first process. On any other, this never returns."""

    def abandon(self, exit_code: int) -> None:
        """End the other processes, once a failure has been reported."""

    def bounds(self, n: int) -> Indices:
        """Cut n things into blocks: rank r holds those from bounds[r] up to bounds[r + 1]."""
        return np.arange(self.size + 1) * n // self.size

    def block(self, n: int) -> range:
        """Return this process's block of n things, which may be empty."""
        return range(self.rank * n // self.size, (self.rank + 1) * n // self.size)

    def agents(self, n: int) -> range:
        """Return the agents that this process holds."""
        if self.size > n:
            raise InputError(
                f"engine=mpi: {self.size} ranks are more than the {n} agents. Start fewer."
            )
        return self.block(n)

    def count(self, number: int) -> int:
        """Add up a whole number over all processes."""
        return number if self.size == 1 else int(self.total(np.array([number], float))[0])

    def norm(self, rows: Array) -> float:
        """Return the Euclidean norm of the rows that all processes hold."""
        return float(np.sqrt(self.total(np.sum(rows * rows))))

    def gather(self, rows: Array) -> Array:
        """Join the rows that the processes hold, in the order of their ranks."""
        return rows if self.size == 1 else np.concatenate(self.collect(rows))

    def broadcast(self, value: Any) -> Any:
        """Return the first process's `value`, on all of them."""
        return self.collect(value if self.rank == 0 else None)[0]

    def barrier(self) -> None:
        self.total(np.zeros(1))


SINGLE_PROCESS = Communicator()
