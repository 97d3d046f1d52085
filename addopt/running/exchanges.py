"""Working out how many of a method's calls per iteration must wait for one another.

A call waits for an earlier one if its packet changes with what that one has returned. So the method
is run once, and then again for each call, with that call's result disturbed and all others as they
were. The exchanges per iteration are the growth of the longest chain of such calls.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from addopt.arrays import Array, Mask
from addopt.communicator import SINGLE_PROCESS
from addopt.errors import InputError
from addopt.graphs.weights import Mixing
from addopt.networks.transport import Transport
from addopt.running.setting import Setting
from addopt.running.simulation import Simulation, Waiting, uncountable_exchanges
from addopt.running.stand_in import estimate_after, stand_in_for

_ITERATIONS = 6  # the second is disturbed, so a result may be used up to four iterations later
_STEP = 0.1  # large enough that a disturbed gradient shows in the estimates
_PERIODS = 120  # iterations over which a chain grows; its period, up to 6, divides this


class _Call(NamedTuple):
    sent: list[np.ndarray]
    received: Any


class _Wait(NamedTuple):
    """Call number `later` of an iteration needs call number `earlier`, of `lag` iterations ago."""

    later: int
    earlier: int
    lag: int


def waiting_of(setting: Setting) -> Waiting:
    try:
        small = stand_in_for(setting)
        script, counts = _calls(small, [], disturbed=None)
    except Exception as error:  # the method may rely on the real problem
        raise InputError(uncountable_exchanges(setting.method, f"it failed ({error})")) from None
    calls = max(counts)
    if calls <= 1:
        return Waiting(calls=1, exchanges=1)
    waits = []
    for earlier in range(calls):
        replayed, own_counts = _calls(small, script, disturbed=calls + earlier)
        if set(own_counts) != {calls}:
            raise InputError(uncountable_exchanges(setting.method))
        for number, (before, now) in enumerate(zip(script, replayed, strict=True)):
            if number > calls + earlier and not all(map(np.array_equal, before.sent, now.sent)):
                waits.append(_Wait(number % calls, earlier, lag=number // calls - 1))
    return Waiting(calls, max(1, _growth(calls, sorted(waits))))


def _growth(calls: int, waits: Sequence[_Wait]) -> float:
    """Return the calls per iteration by which the longest chain grows."""
    chains = np.ones((2 * _PERIODS + _ITERATIONS, calls), int)  # the longest that ends at each call
    for k in range(_ITERATIONS, len(chains)):
        for later, earlier, lag in waits:
            chains[k, later] = max(chains[k, later], chains[k - lag, earlier] + 1)
    return float(chains[-1].max() - chains[-1 - _PERIODS].max()) / _PERIODS


def _calls(
    setting: Setting, script: Sequence[_Call], disturbed: int | None
) -> tuple[list[_Call], list[int]]:
    """Return the calls of a few iterations, and how many each iteration has made."""
    simulation = Simulation(setting, [_STEP])
    simulation.network = network = _ScriptedNetwork(setting, script, disturbed)
    so_far = [0]
    for _ in range(_ITERATIONS):
        estimate_after(simulation, 1)
        so_far.append(len(network.made))
    return network.made, [after - before for before, after in pairwise(so_far)]


class _ScriptedNetwork(Transport):
    """A network that keeps its calls, and answers them from a script as far as that goes."""

    def __init__(self, setting: Setting, script: Sequence[_Call], disturbed: int | None) -> None:
        super().__init__(setting.graph, setting.links, setting.seed, SINGLE_PROCESS)
        self.made: list[_Call] = []
        self._script, self._disturbed = script, disturbed

    def _send(self, mixing: Mixing, packet: Sequence[Array], bits: int | None) -> Any:
        return self._answer(packet, partial(super()._send, mixing, packet, bits))

    def _send_by_edge(self, M: Array, where: Mask | None, otherwise: Any, bits: Any) -> Array:
        sent = [M, np.asarray(where)]
        return self._answer(sent, partial(super()._send_by_edge, M, where, otherwise, bits))

    def _mean(self, X: Array) -> Array:
        gathered = self._answer([X], partial(super()._mean, X))
        return self._answer([gathered], lambda: gathered)

    def _answer(self, sent: Sequence[np.ndarray], deliver: Callable[[], Any]) -> Any:
        number = len(self.made)
        received = self._script[number].received if number < len(self._script) else deliver()
        if number == self._disturbed:  # by much, so that no rounding of the method's hides it
            is_single = isinstance(received, np.ndarray)
            received = 1 - 3 * received if is_single else [1 - 3 * part for part in received]
        self.made.append(_Call(deepcopy(list(sent)), received))
        return deepcopy(received)  # the method may write into it
