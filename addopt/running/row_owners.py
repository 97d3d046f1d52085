"""Which agent each row of a method's state belongs to."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from addopt.arrays import Array, Indices
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.networks.links import Links
from addopt.running.setting import Setting


def row_owners(
    setting: Setting, state: Any, first_state: Callable[[Setting], Any]
) -> list[Indices | None]:
    """Return, for each field, the agent of each of its rows; or None if it has a row per agent.

    Agents are counted from the first one that this process holds.
    """
    graph = setting.graph
    layouts = [np.ones(graph.n, int), graph.out_degree, graph.in_degree]
    owners: list[Indices | None] = []
    for name, field in state._asdict().items():
        fitting = [rows for rows in map(setting.own_rows, layouts) if (rows.sum(),) == _rows(field)]
        # A graph has as many out-edges as in-edges, so the method is started at one agent that
        # has not.
        while fitting and np.ptp(fitting, axis=0).any():
            agent = int(np.argmax(np.ptp(fitting, axis=0)))
            with np.errstate(all="ignore"):  # only the shapes count
                alone = getattr(first_state(_with_one_agent(setting, agent)), name)
            fitting = [rows for rows in fitting if (rows[agent],) == _rows(alone)]
        if not fitting:
            key = "clock.asynchronous" if setting.is_asynchronous else "network.awake"
            raise InputError(
                f"With {key} each agent changes only its own state, so every field of "
                f"{type(state).__name__} needs a row per agent or per edge, and {name} has not."
            )
        rows = fitting[0]
        owners.append(None if np.all(rows == 1) else np.arange(len(rows)).repeat(rows))
    return owners


def _rows(field: Any) -> tuple[int, ...]:
    return np.shape(field)[:1]


def _with_one_agent(setting: Setting, agent: int) -> Setting:
    alone = _OneAgent(setting.communicator.agents(setting.graph.n)[agent])
    objectives = replace(setting.objectives.block(range(agent, agent + 1)), communicator=alone)
    start = setting.start[agent : agent + 1]
    return replace(setting, objectives=objectives, start=start, links=Links(), hardware=None)


class _OneAgent(Communicator):
    """A process that holds one agent, between two imaginary ones that send it nothing but ones."""

    rank, size = 1, 3

    def __init__(self, agent: int) -> None:
        self._agent = agent

    def bounds(self, n: int) -> Indices:
        return np.array([0, self._agent, self._agent + 1, n])

    def block(self, n: int) -> range:
        return range(self._agent, self._agent + 1)

    def agents(self, n: int) -> range:
        return self.block(n)

    def swap(self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> None:
        for array in incoming.values():
            array.fill(1)
