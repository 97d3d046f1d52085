"""Simulated time: what the iterations would take on given hardware."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from addopt.arrays import Array, Indices
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.values import per_agent
from addopt.keys.catalogue import require_key
from addopt.keys.conversion import typed
from addopt.keys.schema import Hardware
from addopt.networks.transport import Transport
from addopt.problems.gradient import Oracle
from addopt.randomness import NumbersByStep, Stream, as_normal


def seconds_per_gradient(hardware: Hardware, n: int) -> Array:
    seconds = np.full(n, hardware.gradient, float)
    seconds[-1] *= hardware.straggler
    return seconds


class Speeds:
    """How long the agents take to compute and to send, in synchronous and asynchronous runs."""

    def __init__(self, hardware: Hardware, n: int, seed: int) -> None:
        self.latency, self._bandwidth = hardware.latency, hardware.bandwidth or np.inf
        self._per_gradient = seconds_per_gradient(hardware, n)
        self._jitter, sigma = None, hardware.jitter

        def lognormal(uniform: Array) -> Array:
            return np.exp(sigma * as_normal(uniform) - sigma**2 / 2)  # whose mean is 1

        if sigma:
            self._jitter = NumbersByStep(seed, Stream.JITTER, n, lognormal)

    def per_gradient(self, agents: Indices, steps: Indices) -> Array:
        """Return some agents' seconds per sample gradient, once they have taken so many steps."""
        seconds = self._per_gradient[agents]
        return seconds * self._jitter.at(agents, steps) if self._jitter else seconds

    def sending(self, bits: Array) -> Array:
        return bits / self._bandwidth


class Clock:
    """The agents wait for the slowest, so an iteration takes this long:

    max_i (gradient_i * i's sample gradients * jitter) + exchanges * rounds * latency
        + max_i (bits that i sends) / bandwidth
    """

    def __init__(
        self, speeds: Speeds, network: Transport, oracle: Oracle, communicator: Communicator
    ) -> None:
        self.seconds = 0.0
        self._speeds, self._communicator = speeds, communicator
        self._agents = np.arange(network.agents.start, network.agents.stop)
        self._bits = network.bits_by_sender = np.zeros(network.n)
        self._gradients = oracle.evaluations_by_agent = np.zeros(len(network.agents))

    def advance(self, k: int, exchanges: int) -> None:
        """Add the time of iteration k, which had so many exchanges."""
        speeds, communicator = self._speeds, self._communicator
        own = speeds.per_gradient(self._agents, np.full(len(self._agents), k - 1)) * self._gradients
        slowest = np.zeros((2, communicator.size))
        slowest[:, communicator.rank] = own.max(), self._bits[self._agents].max()
        computing, bits = communicator.total(slowest).max(axis=1)
        self.seconds += float(computing + exchanges * speeds.latency + speeds.sending(bits))
        self._bits[:], self._gradients[:] = 0, 0


def hardware_of(keys: Mapping[str, Any] | None, graph: Graph) -> Hardware | None:
    """Check the clock's keys, and read a file of them. None means that no clock is set.

    The limit is left out, since it belongs to the run's length.
    """
    given = dict(keys or {})
    each = given.pop("gradient", 0.0)
    hardware = typed(Hardware, {k: np.asarray(v).tolist() for k, v in given.items()}, "clock.")
    for name in given:
        require_key(f"clock.{name}", getattr(hardware, name))
    if isinstance(each, str | PathLike) or np.ndim(each):
        each = fspath(each) if isinstance(each, PathLike) else each
        each = per_agent("clock.gradient", each, graph, "[0, 1e12]").tolist()
    else:
        require_key("clock.gradient", each)
        each = float(each)
    hardware = replace(hardware, gradient=each)
    _require_times(hardware)
    return None if hardware == Hardware() else replace(hardware, limit=None)


def _require_times(hardware: Hardware) -> None:
    """Refuse the keys that mean nothing while everything takes no time."""
    computes = bool(np.any(hardware.gradient))
    if (hardware.jitter or hardware.straggler != 1) and not computes:
        key = "clock.jitter" if hardware.jitter else "clock.straggler"
        raise InputError(f"{key} changes the time of a gradient, so it needs clock.gradient.")
    if hardware.asynchronous and not (computes or hardware.bandwidth):
        raise InputError(
            "clock.asynchronous needs steps that take time. Give clock.gradient, the seconds per "
            "sample gradient, as one number or as one for each agent."
        )
    if hardware.limit and not (computes or hardware.bandwidth or hardware.latency):
        raise InputError(
            "clock.limit would never be reached. Give clock.gradient, clock.latency or "
            "clock.bandwidth."
        )
