"""Separate streams of one seed, so that changing one choice leaves the others as they were."""

from collections.abc import Callable
from enum import IntEnum
from itertools import pairwise

import numpy as np

from addopt.arrays import Array, Indices
from addopt.errors import require_whole


class Stream(IntEnum):
    """Stored runs replay only while these numbers stay as they are."""

    GRAPH = 0
    DATA = 1
    PARTITION = 2
    START = 3
    SAMPLING = 4
    LINKS = 5
    PROBE = 6
    HELD_OUT = 7
    DELAYS = 8  # where LINKS is taken by another impairment
    SWITCHES = 9  # likewise
    SLEEP = 10
    LAYERS = 11  # such as dropout
    COMPRESSION = 12
    METHOD = 13
    JITTER = 14
    OWN_LINKS = 15


def require_seed(seed: object) -> None:
    require_whole("seed", seed, 0, most=float("inf"))


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.Generator(_bit_generator(seed, stream))


def _bit_generator(seed: int, stream: Stream) -> np.random.PCG64:
    require_seed(seed)
    return np.random.PCG64(np.random.SeedSequence(int(seed), spawn_key=(int(stream),)))


class Substreams:
    """Each round and call has its own generator. A jump takes a tenth of the time of seeding."""

    _JUMP = 210306068529402873165736369884012333109  # as in NumPy's `PCG64.jumped`
    _CALLS = 1_000_003  # per round, at most; it is odd, since streams 2^k apart are alike

    def __init__(self, seed: int, stream: Stream) -> None:
        self._bits = _bit_generator(seed, stream)
        self._generator, self._first = np.random.Generator(self._bits), self._bits.state

    def at(self, number: int, call: int) -> np.random.Generator:
        """Return the generator, which serves until this is called again."""
        self._bits.state = self._first
        self._bits.advance((number * self._CALLS + call) * self._JUMP % 2**128)
        return self._generator


class RandomSequence:
    """Uniform numbers that are addressed by their position.

    A resumed run, or a process that holds only some agents, reads the very numbers that an
    unbroken single process would, with no generator state to store.
    """

    def __init__(self, seed: int, stream: Stream) -> None:
        self._bits = _bit_generator(seed, stream)
        self._generator = np.random.Generator(self._bits)
        self._position = 0

    def read(self, position: int, count: int) -> Array:
        if position != self._position:
            self._bits.advance((position - self._position) % 2**128)
        self._position = position + count
        return self._generator.random(count)

    def read_each(self, positions: Indices, count: int) -> Array:
        """Read a row of numbers from each position. Rows that follow each other are one read."""
        rows = np.empty((len(positions), count))
        jumps = np.flatnonzero(np.diff(positions) != count) + 1
        for first, end in pairwise([0, *jumps.tolist(), len(positions)]):
            numbers = self.read(int(positions[first]), (end - first) * count)
            rows[first:end] = numbers.reshape(-1, count)
        return rows

    def read_by_agent(
        self, drawn: Indices, agents: Indices, width: int, shared: bool = False
    ) -> Array:
        """Give some agents their next numbers, as a synchronous run would, and the others 0.

        `drawn` counts the numbers that each agent has used, and is updated.
        """
        n, numbers = len(drawn), np.zeros((len(drawn), width))
        places = 0 if shared else agents * width
        numbers[agents] = self.read_each(drawn[agents] * n + places, width)
        drawn[agents] += width
        return numbers


class NumbersByStep:
    """One number for each step of each owner, such as an agent, whatever their order of steps."""

    _CHUNK = 32  # steps that are drawn at once, since one read costs as much as many numbers

    def __init__(
        self, seed: int, stream: Stream, owners: int, of_uniform: Callable[[Array], Array]
    ) -> None:
        self._sequence, self._of_uniform = RandomSequence(seed, stream), of_uniform
        self._numbers, self._chunks = np.empty((owners, self._CHUNK)), np.full(owners, -1)

    def at(self, owners: Indices, steps: Indices) -> Array:
        chunks, places = np.divmod(steps, self._CHUNK)
        is_stale = chunks != self._chunks[owners]
        if np.count_nonzero(is_stale):
            stale, chunks = owners[is_stale], chunks[is_stale]
            positions = (chunks * len(self._chunks) + stale) * self._CHUNK
            uniform = self._sequence.read_each(positions, self._CHUNK)
            self._numbers[stale], self._chunks[stale] = self._of_uniform(uniform), chunks
        return self._numbers[owners, places]


def as_normal(uniform: Array) -> Array:
    """Turn each uniform number into a normal one, so that those too are known by their position."""
    from scipy.special import ndtri

    return ndtri(np.maximum(uniform, 2.0**-54))  # 0 would give an infinity
