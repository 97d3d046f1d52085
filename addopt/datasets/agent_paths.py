"""Paths that stand for one file per agent."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.graphs.graph import Graph

AGENT = "{agent}"

FilePath = str | PathLike[str] | None


class Readers(NamedTuple):
    """The agents whose files are read, and the processes that read them."""

    graph: Graph
    communicator: Communicator = SINGLE_PROCESS
    loss: str | None = None  # that was asked for, if the labels are used as they are


def is_per_agent(path: FilePath) -> bool:
    return AGENT in str(path) and not Path(str(path)).expanduser().exists()


def files_of(path: FilePath, graph: Graph, communicator: Communicator) -> list[str]:
    """List the files that this process opens. A single file goes to the first process."""
    if not is_per_agent(path):
        return [str(path)] if path is not None and communicator.rank == 0 else []
    return [str(path).replace(AGENT, str(graph.names[i])) for i in communicator.agents(graph.n)]
