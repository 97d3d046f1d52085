"""Which agent holds which sample."""

import numpy as np

from addopt.arrays import Indices
from addopt.datasets.selection import strata
from addopt.errors import InputError, require_choice, require_number, require_whole, some_of
from addopt.graphs.graph import Graph
from addopt.randomness import Stream, generator


def assign_owners(
    labels: np.ndarray,
    owners: Indices | None,
    agent_names: np.ndarray | None,
    graph: Graph,
    partition: str | None,
    concentration: float,
    shards: int,
    seed: int,
) -> Indices:
    """Return the agent of each sample.

    `owners` and `agent_names` are what the data say about who holds what, if anything.
    """
    if owners is not None and agent_names is not None:  # names count only if the graph has them
        stated = set(np.unique(agent_names).tolist())
        if partition not in (None, "column") or not stated <= set(map(str, graph.names)):
            agent_names = None
    named = agent_names is not None
    if partition is None:
        partition = "column" if named or owners is not None else "random"
    require_choice(
        "dataset.partition", partition, ["random", "sorted", "shards", "dirichlet", "column"]
    )
    if named and partition != "column":
        raise InputError(
            f"dataset.partition={partition} contradicts dataset.agent_column. Drop one of them; "
            "dataset.ignore leaves a column out."
        )
    labels, rng = np.asarray(labels), generator(seed, Stream.PARTITION)
    if partition == "column":
        return _stated_owners(owners, agent_names, graph)
    if partition == "dirichlet":
        require_number("dataset.concentration", concentration, "(0, 1e100]")
        return _dirichlet(labels, graph.n, concentration, rng)
    order = rng.permutation(len(labels)) if partition == "random" else labels.argsort(kind="stable")
    owners = np.empty(len(labels), dtype=int)
    if partition == "shards":
        require_whole("dataset.shards", shards, 1)
        count = graph.n * shards
        if count > len(labels):
            raise InputError(
                f"dataset.shards={shards} needs {count:,} rows; there are {len(labels):,}."
            )
        shard_of_row = np.arange(len(labels)) * count // len(labels)
        owners[order] = rng.permutation(count)[shard_of_row] // shards
    else:
        owners[order] = np.arange(len(labels)) * graph.n // len(labels)
    return owners


def _dirichlet(
    labels: np.ndarray, n: int, concentration: float, rng: np.random.Generator
) -> Indices:
    """Deal out each class in proportions of its own. Continuous labels go by their decile."""
    labels = strata(labels)
    owners = np.empty(len(labels), dtype=int)
    for label in np.unique(labels):
        members = labels == label
        owners[members] = rng.choice(n, members.sum(), p=rng.dirichlet(np.full(n, concentration)))
    return owners


def _stated_owners(owners: Indices | None, agent_names: np.ndarray | None, graph: Graph) -> Indices:
    if agent_names is None:
        if owners is None:
            raise InputError("dataset.partition=column needs dataset.agent_column.")
        if np.max(owners) >= graph.n:
            raise InputError(
                f"The data are shared among {np.max(owners) + 1:,} agents, but the graph has "
                f"{graph.n:,}. Choose another graph, or set dataset.partition=random."
            )
        return owners
    from addopt.readers.tables.cells import node_name

    agent_of = {node_name(str(name)): i for i, name in enumerate(graph.names)}
    names, which = np.unique(agent_names, return_inverse=True)
    keys = [node_name(str(name)) for name in names]
    strangers = [key for key in keys if key not in agent_of]
    if strangers:
        raise InputError(
            f"dataset.agent_column names agents that are not in the graph: {some_of(strangers)}. "
            f"The graph's nodes are {some_of(graph.names)}. Use the same names in both."
        )
    return np.array([agent_of[key] for key in keys])[which]
