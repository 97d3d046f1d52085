"""A method on a test bench: a real network, and gradients that are fed in from outside."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from addopt.arrays import Array
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.graphs.graph import Graph
from addopt.graphs.weights import Mixing
from addopt.methods.base import Method, Step
from addopt.networks.links import Links
from addopt.networks.transport import Transport
from addopt.problems.gradient import Gradient

Feed = Callable[[int, Array], Array]  # from the number of a call in a step, and its point


def no_gradient(call: int, Z: Array) -> Array:
    return np.zeros(Z.shape)


class ProbeHarness:
    """A harness stands behind both seams, and notes the points where a step asks for gradients."""

    def __init__(self, graph: Graph, method: Method, rounds: int) -> None:
        self.method, self.network = method, _RecordingNetwork(graph, rounds)
        self.points: list[Array] = []
        self.memory: dict[str, np.ndarray] = {}
        self._gradient = Gradient(self)  # type: ignore[arg-type]
        self._feed: Feed = no_gradient

    def start(self, X: Array, feed: Feed = no_gradient) -> Any:
        self.points, self._feed = [], feed
        return self.method.start(X, self.network, self._gradient)

    def step(self, state: Any, a: Step, feed: Feed = no_gradient) -> Any:
        self.points, self._feed = [], feed
        return self.method.step(state, a, self.network, self._gradient)

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{type(self.method).__name__} cannot be certified: {reason}.")

    # What `Gradient` asks of its oracle.

    def exact(self, Z: Array) -> Array:
        self.points.append(np.array(Z))
        return np.array(self._feed(len(self.points) - 1, Z))

    def prox(self, V: Array, t: Step) -> Array:
        return V  # only smooth problems are certified

    def require_argmin(self, estimator: object) -> NoReturn:
        self.refuse("it solves local problems, and certificates cover only gradient steps")

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("draw", "for_some", "ridge", "most_samples", "evaluations", "draws"):
            self.refuse("it draws samples or looks inside the gradient, so it is not deterministic")
        raise AttributeError(name)


class _RecordingNetwork(Transport):
    def __init__(self, graph: Graph, rounds: int) -> None:
        super().__init__(graph, Links(rounds=rounds), 0, Communicator())
        self.used: set[Mixing] = set()

    def _edge_post(self) -> NoReturn:
        raise InputError("No certificate covers a method that has messages or a state per edge.")

    def _draw(self, width: int, shared: bool) -> NoReturn:
        raise InputError("No certificate covers a method that draws random numbers.")

    def _send(self, mixing: Mixing, packet: Sequence[Array], bits: int | None) -> Any:
        self.used.add(mixing)
        return super()._send(mixing, packet, bits)
