"""The ways to make a packet smaller."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

import numpy as np

from addopt.arrays import Array, Indices

Message: TypeAlias = tuple[np.ndarray, ...]


class Compressor(ABC):
    """A compression operator Q makes a message of each row, and a row of each message.

    Only the message travels, so `decode` must need nothing else of the sender's. If the class is a
    dataclass with a field `keep` or `bits`, a config sets it by `network.keep` or `network.bits`.

    Examples
    --------
    >>> class Sign(addopt.Compressor):
    ...     def encode(self, V, uniform):
    ...         return V > 0, abs(V).mean(axis=1, keepdims=True)
    ...     def decode(self, message, uniform):
    ...         is_positive, scale = message
    ...         return np.where(is_positive, scale, -scale)
    ...     def size(self, p, float_bits):
    ...         return p + float_bits
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> links = addopt.Links(compress=Sign(), gamma=0.5)
    >>> print(addopt.solve(graph, problem, "push_pull", 0.1, network=links).status)
    converged
    """

    @abstractmethod
    def encode(self, V: Array, uniform: Array) -> Message:
        """Make each row's message.

        Parameters
        ----------
        V : ndarray of shape (rows, p)
            The vectors to compress, each by itself.
        uniform : ndarray of shape (rows, p)
            Seeded random numbers in [0, 1). The receivers know them too.

        Returns
        -------
        tuple of ndarray
            Arrays with one row for each of V. Their widths and types may depend only on p.
        """

    @abstractmethod
    def decode(self, message: Message, uniform: Array) -> Array:
        """Return Q(V).

        Parameters
        ----------
        message : tuple of ndarray
            What `encode` returned, or some of its rows.
        uniform : ndarray of shape (rows, p)
            The numbers that `encode` had for those rows.

        Returns
        -------
        ndarray of shape (rows, p)
            The compressed vectors.
        """

    @abstractmethod
    def size(self, p: int, float_bits: int) -> int:
        """Count the bits of one row's message.

        Parameters
        ----------
        p : int
            The length of a row.
        float_bits : int
            The bits that a float counts as.

        Returns
        -------
        int
            What the message costs on one edge.
        """


@dataclass(frozen=True)
class Sparsifier(Compressor):
    keep: float  # an integer is a count, and a float up to 1 is a fraction

    def kept(self, p: int) -> int:
        if isinstance(self.keep, Integral) or self.keep > 1:
            return min(p, int(self.keep))
        return max(1, round(self.keep * p))


class Top(Sparsifier):
    """Keep the entries that are largest in magnitude. A tie goes to the lower index."""

    def encode(self, V: Array, uniform: Array) -> Message:
        p = V.shape[1]
        places = _largest(np.fmin(abs(V), np.inf), self.kept(p))  # NaN counts as the largest
        return np.take_along_axis(V, places, 1), places.astype(np.min_scalar_type(p - 1))

    def decode(self, message: Message, uniform: Array) -> Array:
        values, places = message
        return _scattered(values, places, uniform.shape)

    def size(self, p: int, float_bits: int) -> int:
        return self.kept(p) * (float_bits + math.ceil(math.log2(p)))


class Random(Sparsifier):
    """Keep entries at random places, unscaled. The receivers know the places from the seed."""

    def encode(self, V: Array, uniform: Array) -> Message:
        return (np.take_along_axis(V, _largest(uniform, self.kept(V.shape[1])), 1),)

    def decode(self, message: Message, uniform: Array) -> Array:
        (values,) = message
        return _scattered(values, _largest(uniform, values.shape[1]), uniform.shape)

    def size(self, p: int, float_bits: int) -> int:
        return self.kept(p) * float_bits


@dataclass(frozen=True)
class Quantize(Compressor):
    """Round at random, without bias, to s = 2^(bits - 1) - 1 levels on each side of zero.

    Q(v) = sign(v) m / s floor(s |v| / m + u),  m = max |v|
    """

    bits: int

    def encode(self, V: Array, uniform: Array) -> Message:
        s, m = 2 ** (self.bits - 1) - 1, abs(V).max(axis=1, keepdims=True)
        # Rounding can take s + u up to s + 1.
        levels = np.minimum(np.floor(abs(V) / np.where(m > 0, m, 1) * s + uniform), s)
        return np.copysign(levels, V).astype(np.min_scalar_type(-s)), m / s

    def decode(self, message: Message, uniform: Array) -> Array:
        levels, spacing = message
        return levels * spacing

    def size(self, p: int, float_bits: int) -> int:
        return p * self.bits + float_bits


class Nearest(Quantize):
    """Round to the nearest of 2 s + 1 levels, whose cells cut [-m, m] into equal parts.

    With 2 bits, they are 0 and +-2 m / 3. It is biased, but no entry's error exceeds the entry. So
    it is a contraction, which random rounding of a long vector to few bits is not.
    """

    def encode(self, V: Array, uniform: Array) -> Message:
        s, m = 2 ** (self.bits - 1) - 1, abs(V).max(axis=1, keepdims=True)
        spacing = 2 * m / (2 * s + 1)
        levels = np.minimum(np.ceil(abs(V) / np.where(m > 0, spacing, 1) - 1 / 2), s)
        return np.copysign(levels, V).astype(np.min_scalar_type(-s)), spacing


class QuantizeOrNearest(Quantize):
    """This is what 2-bit `quantize` meant up to format 4, and what the runs stored so still use."""

    def encode_for(self, V: Array, uniform: Array, given_away: float) -> Message:
        """`given_away` is gamma times the largest weight that an agent gives to others."""
        longest = (2 / given_away) ** 2 if given_away > 0 else math.inf
        is_long = np.count_nonzero(V, axis=1, keepdims=True) > longest
        both = zip(Nearest(self.bits).encode(V, uniform), self.encode(V, uniform), strict=True)
        return tuple(np.where(is_long, nearest, random) for nearest, random in both)


COMPRESSORS: dict[str, type[Compressor]] = {
    "top": Top,
    "random": Random,
    "quantize": Quantize,
    "nearest": Nearest,
}
STORED_COMPRESSORS = COMPRESSORS | {"quantize_or_nearest": QuantizeOrNearest}


def _largest(sizes: Array, k: int) -> Indices:
    """Find the k largest of each row without sorting it, and return their places in order."""
    least = np.partition(sizes, -k, axis=1)[:, -k, None]
    chosen = sizes >= least
    if np.count_nonzero(chosen) > k * len(sizes):
        above, tied = sizes > least, sizes == least
        chosen = above | (tied & (tied.cumsum(axis=1) <= k - above.sum(axis=1, keepdims=True)))
    return np.flatnonzero(chosen).reshape(-1, k) % sizes.shape[1]


def _scattered(values: Array, places: np.ndarray, shape: tuple[int, ...]) -> Array:
    rows = np.zeros(shape)
    np.put_along_axis(rows, places, values, 1)
    return rows
