"""What the network is like: an immutable description, in which any impairments combine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from numbers import Integral
from os import PathLike, fspath
from typing import Any, Literal, Self, TypeVar

import numpy as np

from addopt.arrays import Array, Mask
from addopt.declarations import declared_keys, key, require_valid
from addopt.errors import InputError, counted, require_choice, require_number, some_of
from addopt.graphs.files import read_link_values
from addopt.graphs.graph import Graph
from addopt.graphs.values import per_agent
from addopt.networks.compressors import COMPRESSORS, STORED_COMPRESSORS, Compressor
from addopt.networks.rounds import Events, Round
from addopt.readers.paths import is_file

Kind = TypeVar("Kind", bound="Links")
GAMMA, GAMMA_RANGE = "network.gamma", (0.01, 1.0)  # its name among the tuned parameters


@dataclass(frozen=True, kw_only=True, repr=False)
class Links:
    """Links state a network's impairments, which combine freely, or its compression.

    For links of your own, make a subclass that is a frozen dataclass, and override `events`,
    `carry` or both.

    Parameters
    ----------
    loss : float or path, default 0
        The chance that a packet is lost, which still counts as sent. A file gives one for each
        link, in the form of a graph's weights.
    burst : float, optional
        The mean length of a run of losses. By default they are independent.
    max_delay : int, default 0
        Each packet is late by 0 to this many rounds, uniformly.
    fixed : bool, default False
        Whether each packet is late by exactly `max_delay`.
    uptime : float, default 1
        The chance that an edge is up in a round.
    awake : float, list or path, default 1
        The chance that an agent works in an iteration, or one for each agent.
    rounds : int, default 1
        The rounds of mixing per call.
    compress : str or Compressor, optional
        "top", "random", "quantize", "nearest", or your own. It needs a fixed graph with no
        impairments.
    keep : float, default 0.1
        The entries that "top" and "random" keep. An integer is a count, and a float up to 1 is a
        fraction.
    bits : int, default 8
        The bits per entry for "quantize" and "nearest".
    gamma : float or "auto", default 1
        The consensus step size of compressed mixing, in (0, 1].
    float_bits : int, default 64
        The bits that a float counts as. The arithmetic is always in double precision.
    noise : float, default 0
        The deviation of the normal noise on each entry of each packet.
    faulty : list, optional
        The nodes that do not count: the optimum, the metrics and the verdict are the others'.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> links = addopt.Links(loss=0.1, max_delay=1)
    >>> print(addopt.solve(graph, problem, "push_pull", network=links).status)
    converged
    """

    loss: float | str | tuple[float, ...] = key(
        0.0,
        "the chance that a packet is lost; or a file of one per link",
        within="[0, 1)",
        only=("lossy",),
        file="loss",
    )
    burst: float | None = key(
        None, "the mean length of a run of losses; null makes them independent", only=("lossy",)
    )
    max_delay: int = key(0, "in rounds of mixing", within="[0, inf)", only=("delayed",))
    fixed: bool = key(
        False,
        "true delays every packet by max_delay; false draws from 0 to max_delay",
        only=("delayed",),
    )
    uptime: float = key(
        1.0, "the chance that an edge is up in a round", within="(0, 1]", only=("switching",)
    )
    awake: float | Sequence[float] | str = key(
        1.0,
        "the chance that an agent works in an iteration; or a list or file of one per agent",
        within="(0, 1]",
        file="awake",
    )
    rounds: int = key(1, "of mixing per call", within="[1, 1e6]")
    compress: str | Compressor | None = key(
        None, "top, random, quantize, nearest or FILE.py:Class", code=True
    )
    keep: int | float = key(
        0.1,
        "the entries that top and random keep: a count, or a fraction such as 0.1 or 1.0",
        within="(0, inf)",
    )
    bits: int = key(8, "per entry, for quantize and nearest", within="[2, inf)")
    gamma: float | Literal["auto"] = key(
        1.0, "the consensus step size of compression, or auto", within="(0, 1]", among=("auto",)
    )
    float_bits: int = key(64, "the bits that a float counts as", within="[1, 4096]")
    noise: float = key(
        0.0, "the deviation of normal noise on each entry of each packet", within="[0, 1e100]"
    )
    faulty: list[int | str] = key([], "nodes that the optimum, metrics and verdict leave out")

    def __post_init__(self) -> None:
        if isinstance(self.loss, PathLike):
            object.__setattr__(self, "loss", fspath(self.loss))
        if isinstance(self.awake, str | PathLike):
            object.__setattr__(self, "awake", fspath(self.awake))
        elif isinstance(self.awake, list | tuple | np.ndarray):
            object.__setattr__(self, "awake", tuple(np.asarray(self.awake, object).tolist()))
        faulty = [self.faulty] if np.isscalar(self.faulty) else self.faulty
        object.__setattr__(self, "faulty", tuple(map(_node_name, faulty)))
        require_valid(self, "network.")
        if self.burst is not None:
            if not (self.loss or isinstance(self, Lossy)):
                raise InputError("network.burst shapes the losses, so it needs network.loss.")
            # The runs of losses must be long enough to make up that fraction.
            most = 0 if isinstance(self.loss, str) else np.max(self.loss, initial=0)
            shortest = max(1, math.floor(1e9 * most / (1 - most)) / 1e9)
            require_number("network.burst", self.burst, f"[{shortest}, inf)")
        self._check_compression()

    def _check_compression(self) -> None:
        is_named = str(self.compress) in STORED_COMPRESSORS or ":" in str(self.compress)
        if not (isinstance(self.compress, Compressor | None) or is_named):
            require_choice("network.compress", self.compress, [*COMPRESSORS, "FILE.py:Class"])
        require_number("network.bits", self.bits, "[2, 32]")
        if self.keep > 1 and self.keep % 1:
            raise InputError(
                f"network.keep must be a whole number, or a fraction up to 1.0; got {self.keep}."
            )
        for name, default in idle_keys(self.compress).items():
            if getattr(self, name) != default:
                users = " or ".join(c for c in COMPRESSORS if name not in idle_keys(c))
                raise InputError(f"network.{name} has no effect without network.compress={users}.")
        if self.compress and (alters_packets(self) or not self.reliable):
            raise InputError(
                "network.compress needs every receiver to keep the same copy as its sender, which "
                "loss, delay, switching, sleep, noise and links of your own would break. Drop one "
                "or the other."
            )

    def events(self, now: Round) -> Events:
        """Say what happens in one round. These are the events of the keys, such as `loss`.

        Parameters
        ----------
        now : Round
            It has `round`, from 0; `n`; the `senders` and `receivers` of all edges, sorted by
            sender; the mask `faulty`; a seeded generator `rng`; and `memory`, a dict of arrays.

        Returns
        -------
        Events
            What befalls the edges and the agents.
        """
        return now.events_of_keys

    def carry(self, packets: Array, now: Round) -> Array:
        """Return what the edges deliver of one array. This adds the `noise`.

        Parameters
        ----------
        packets : ndarray of shape (edges, width, runs)
            Each edge has its sender's row, before any weight is applied. You may change it.
        now : Round
            As in `events`. Its `array` numbers the arrays of an iteration from 0.

        Returns
        -------
        ndarray
            In the shape of `packets`.
        """
        if not self.noise:
            return packets
        return packets + self.noise * now.rng.standard_normal((*packets.shape[:2], 1))

    def __repr__(self) -> str:
        shown = {
            k: v for k, v in keys_of(self).items() if k in _own(self) or v != getattr(_IDEAL, k)
        }
        shown = {k: v if k == "faulty" else _abridged(v) for k, v in shown.items()}
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in shown.items())})"

    @property
    def reliable(self) -> bool:
        """Whether every packet arrives at once, and every agent is always awake."""
        is_impaired = self.loss or self.max_delay or self.uptime < 1 or self.sleeps
        return not (is_impaired or has_own(self, "events"))

    def _in_words(self, own: str | None) -> str:
        """Describe the network for the terminal and for a report. `own` names a user's class."""
        parts = [f"your own links, {own}"] if own else []
        if self.loss:
            bursts = f", in runs of {self.burst:g} on average" if self.burst else ""
            if isinstance(self.loss, str | tuple):
                parts.append(f"each link loses packets at a rate of its own{bursts}")
            else:
                parts.append(f"{100 * self.loss:g}% of the packets are lost{bursts}")
        if self.max_delay:
            late = counted(self.max_delay, "round")
            parts.append(f"packets are late by {late if self.fixed else f'up to {late}'}")
        if self.uptime < 1:
            parts.append(f"an edge is up with probability {self.uptime:g}")
        if isinstance(self.awake, str | tuple):
            parts.append("each agent is awake with a probability of its own")
        elif self.sleeps:
            parts.append(f"an agent is awake with probability {self.awake:g}")
        if self.compress:
            unused = (
                idle_keys(self.compress)
                if str(self.compress) in STORED_COMPRESSORS
                else {"keep", "bits"}
            )
            keys = [f"{k} = {getattr(self, k)}" for k in _COMPRESSION_KEYS if k not in unused]
            parts.append(f"compressed by {_compressor_name(self)}, with {' and '.join(keys)}")
        if self.noise:
            parts.append(f"each entry of a packet gets noise of deviation {self.noise:g}")
        parts = parts or ["ideal: every packet arrives at once"]
        if self.faulty:
            parts.append(f"faulty nodes, which do not count: {some_of(self.faulty)}")
        if self.rounds > 1:
            parts.append(f"{self.rounds} rounds of mixing per call")
        if self.float_bits != _IDEAL.float_bits:
            parts.append(f"a float counts as {self.float_bits} bits")
        return "; ".join(parts)

    @property
    def sleeps(self) -> bool:
        """Whether some agent may be asleep in an iteration."""
        return isinstance(self.awake, str) or bool(np.any(np.less(self.awake, 1)))

    def fitted_to(self, graph: Graph) -> Self:
        """Read the files of `loss` and `awake`, and check a list against the graph.

        Parameters
        ----------
        graph : Graph
            The agents.

        Returns
        -------
        Links
            A copy that is ready for that graph.
        """
        if self.compress and graph.phases:
            raise InputError(
                "network.compress needs every receiver to keep the same copy as its sender, but on "
                "graphs that take turns a receiver misses packets. Use one fixed graph."
            )
        faulty_agents(self, graph)
        links = with_loss_rates(self, graph)
        if not isinstance(self.awake, str | tuple):
            return links
        return replace(
            links, awake=per_agent("network.awake", self.awake, graph, "(0, 1]").tolist()
        )


@dataclass(frozen=True, repr=False)
class Lossy(Links):
    """A network that loses packets.

    Parameters
    ----------
    loss : float, default 0.1
        The chance that a packet is lost.
    burst, max_delay, fixed, uptime, awake, rounds, compress, keep, bits, gamma, float_bits
        As in `Links`, by keyword.
    noise, faulty
        As in `Links`, by keyword.

    Examples
    --------
    >>> addopt.Lossy(0.2, burst=3)
    Lossy(loss=0.2, burst=3)
    """

    loss: float | str | tuple[float, ...] = 0.1


@dataclass(frozen=True, repr=False)
class Delayed(Links):
    """A network whose packets arrive late.

    Parameters
    ----------
    max_delay : int, default 2
        Each packet is late by 0 to this many rounds, uniformly.
    fixed : bool, default False
        Whether each is late by exactly `max_delay`.
    burst, uptime, awake, rounds, loss, compress, keep, bits, gamma, float_bits
        As in `Links`, by keyword.
    noise, faulty
        As in `Links`, by keyword.

    Examples
    --------
    >>> addopt.Delayed(3).reliable
    False
    """

    max_delay: int = 2
    fixed: bool = False


@dataclass(frozen=True, repr=False)
class Switching(Links):
    """A network whose edges come and go.

    Parameters
    ----------
    uptime : float, default 0.5
        The chance that an edge is up in a round.
    burst, max_delay, fixed, awake, rounds, loss, compress, keep, bits, gamma, float_bits
        As in `Links`, by keyword.
    noise, faulty
        As in `Links`, by keyword.

    Examples
    --------
    >>> addopt.Switching(0.8)
    Switching(uptime=0.8)
    """

    uptime: float = 0.5


LINKS: dict[str, type[Links]] = {
    "ideal": Links,
    "lossy": Lossy,
    "delayed": Delayed,
    "switching": Switching,
}
_IMPAIRMENTS = ("loss", "burst", "max_delay", "fixed", "uptime", "awake", "noise")
_COMPRESSION_KEYS = ("keep", "bits", "gamma")


def as_links(network: Any) -> Links:
    if not isinstance(network, Links | None):
        raise InputError(
            f"network must be Links, Lossy, Delayed, Switching or None; got {network!r}."
        )
    return network or Links()


def idle_keys(compress: Any) -> dict[str, Any]:
    """List, with their defaults, the keys that this value of `compress` surely has no use for."""
    if compress is None:
        used = set()
    elif isinstance(compress, str) and compress in STORED_COMPRESSORS:
        used = {"gamma", *_fields_of(STORED_COMPRESSORS[compress])}
    else:
        return {}
    return {k: declared_keys(Links)[k].default for k in _COMPRESSION_KEYS if k not in used}


def compressor_of(links: Links, kind: type[Compressor] | None = None) -> Compressor:
    """Return the compressor, or make it from the keys. `kind` is a user's class."""
    if isinstance(links.compress, Compressor):
        return links.compress
    kind = kind or STORED_COMPRESSORS.get(str(links.compress))
    if not kind:
        raise InputError(f"From Python, give compress an object, and not {links.compress!r}.")
    return kind(**{k: getattr(links, k) for k in ("keep", "bits") if k in _fields_of(kind)})


def _fields_of(kind: type) -> list[str]:
    return [spec.name for spec in fields(kind)] if is_dataclass(kind) else []


def _compressor_name(links: Links) -> str:
    is_object = isinstance(links.compress, Compressor)
    return type(links.compress).__name__ if is_object else str(links.compress).rpartition(":")[2]


def has_own(links: Links, method: str) -> bool:
    return getattr(type(links), method) is not getattr(Links, method)


def alters_packets(links: Links) -> bool:
    return bool(links.noise) or has_own(links, "carry")


def faulty_agents(links: Links, graph: Graph) -> Mask:
    """Mark the faulty agents, and refuse names that are no nodes."""
    if not links.faulty:
        return np.zeros(graph.n, bool)
    names, named = [str(name) for name in graph.names], [str(name) for name in links.faulty]
    strangers = sorted(set(named) - set(names))
    if strangers:
        raise InputError(
            f"network.faulty names {some_of(strangers)}, but the nodes are {some_of(names)}."
        )
    if len(set(named)) == graph.n:
        raise InputError("network.faulty names every node, so no agent would be left to count.")
    return np.isin(names, named)


def _node_name(node: Any) -> int | str:
    return int(node) if isinstance(node, Integral) else str(node)


def mixes_linearly(links: Links) -> bool:
    """Say whether each call is a product with a fixed matrix, as the theory assumes."""
    return links.reliable and not (links.compress or alters_packets(links))


def draws_at_random(links: Links) -> bool:
    is_random = not links.reliable or alters_packets(links)
    return is_random or links.compress not in (None, "top", "nearest")


_IDEAL = Links()


def with_loss_rates(
    links: Kind, graph: Graph, transpose: bool = False, undirected: bool = False
) -> Kind:
    """Replace a file of loss rates with a rate for each of the graph's edges, in their order."""
    if isinstance(links.loss, tuple) and len(links.loss) != graph.edges:
        raise InputError(f"network.loss needs a rate for each of the {graph.edges:,} edges.")
    if not isinstance(links.loss, str):
        return links
    if not is_file(links.loss):
        raise InputError(f"network.loss must be a number or a file, and there is no {links.loss}.")
    rates = read_link_values(links.loss, "network.loss", graph, transpose, undirected)
    return replace(links, loss=tuple(rates.tolist()))


def keys_of(links: Links) -> dict[str, Any]:
    """List the keys of this kind of network, those that every kind has, and any that are in use."""
    name = next(name for name, kind in reversed(LINKS.items()) if isinstance(links, kind))
    listed = {*_own(links), *(k for k, v in declared_keys(Links).items() if v.applies_to(name))}
    values = {spec.name: getattr(links, spec.name) for spec in fields(Links)}
    if isinstance(links.compress, Compressor):
        values["compress"] = f"{type(links.compress).__module__}:{_compressor_name(links)}"
    return {k: v for k, v in values.items() if k in listed or v != getattr(_IDEAL, k)}


def _own(links: Links) -> list[str]:
    return [spec.name for spec in fields(links) if not spec.kw_only]


def network_text(keys: dict[str, Any]) -> str:
    """Describe the network that a config's keys stand for."""
    known = {name: value for name, value in keys.items() if name in declared_keys(Links)}
    if isinstance(known.get("loss"), list):
        known["loss"] = tuple(known["loss"])
    if not known.get("loss"):
        known.pop("burst", None)
    links = Links(**known)
    if "target" not in keys:
        return links._in_words(None)

    # A user's class decides what the impairments do, so they are listed, and nothing is claimed.
    ideal = {name: getattr(_IDEAL, name) for name in _IMPAIRMENTS}
    given = {k: v for k, v in keys.items() if k not in (*declared_keys(Links), "target")}
    given |= {name: getattr(links, name) for name in ideal if getattr(links, name) != ideal[name]}
    words = [f"{name} = {_abridged(value)}" for name, value in given.items()]
    class_name = str(keys["target"]).rpartition(":")[2]
    return replace(links, **ideal)._in_words(", ".join([class_name, *words]))


def _abridged(value: Any) -> Any:
    is_long = isinstance(value, tuple) and len(value) > 3
    return f"{min(value)} to {max(value)}" if is_long else value
