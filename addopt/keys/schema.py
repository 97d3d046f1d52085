"""The declarations of the top-level keys, and of those of graph, dataset and problem.

The other groups' keys are declared on the classes that they choose: methods, estimators, `Links`,
`Mlp` and `Torch`. After a change here, `make conf` brings the files in conf/ up to date.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from addopt.declarations import Effect, key

_SIZED = (
    "complete", "exponential", "geometric", "grid", "networkx", "one_peer", "random", "ring",
    "star", "tree",
)  # fmt: skip
_FILE, _FILES = ("file",), ("file", "sequence")
_SYNTHETIC, _TABLES = ("synthetic",), ("file", "openml")


@dataclass(frozen=True)
class GraphConfig:
    name: str
    n: int = key(10, "the number of agents", only=_SIZED)
    edges: int | None = key(
        None, "in all; null takes 4 per agent, and at most half of all possible", only=("random",)
    )
    radius: float | None = key(
        None, "mean range in the unit square; null takes sqrt(log(n) / n)", only=("geometric",)
    )
    wrap: bool = key(False, "true joins the opposite sides, which makes a torus", only=("grid",))
    branches: int = key(2, "the children of each node", only=("tree",))
    generator: str | None = key(
        None, "a function of NetworkX, such as barabasi_albert_graph", only=("networkx",)
    )
    args: Mapping[str, Any] | Sequence[Any] | None = key(
        None, "its other arguments, as in graph.args.m=2", only=("networkx",)
    )
    path: str | None = key(None, "the graph's file", only=_FILE, file="graph")
    paths: list[str] = key(
        [], "the files of graphs that take turns, one per round", only=("sequence",), file="graph"
    )
    format: str = key(
        "auto",
        "auto, edges, adjlist or matrix; for text that could be read in several ways",
        only=_FILES,
    )
    columns: list[int | str] = key(
        [], "of the sender, the receiver and perhaps the weight, by name or position", only=_FILES
    )
    header: bool | None = key(
        None, "true or false, where the first line could be an edge or not", only=_FILES
    )
    keep_zeros: bool | None = key(
        None, "whether a link with a 0 beside it is an edge, where that is unclear", only=_FILES
    )
    axis: str | None = key(
        None, "first or last: the axis that counts the graphs in a 3-D array", only=_FILES
    )
    index: int | None = key(
        None, "the graph to take, from 0, of a 3-D array or a cell array", only=_FILE
    )
    transpose: bool = key(
        False, "'u v' and entry (u, v) mean that u sends to v; true reverses that", only=_FILES
    )
    largest_component: bool = key(
        False, "keep only the largest strongly connected component", only=("file", "networkx")
    )
    use_weights: bool = key(False, "mix with the file's weights", only=_FILES)
    variable: str | None = key(
        None, "the matrix to take from a .mat or .npz file that has several", only=_FILES, text=True
    )
    undirected: bool = key(False, "true adds the reverse of every edge")
    push_weights: str | None = key(
        None, "a file of A's weights, in the orientation of path", only=_FILE, file="push weights"
    )
    pull_weights: str | None = key(
        None, "a file of R's weights, likewise", only=_FILE, file="pull weights"
    )
    seed: int | None = key(
        None, "of a random graph; null follows seed", within="[0, inf)", is_seed=True
    )


@dataclass(frozen=True)
class DatasetConfig:
    name: str
    samples: int = key(10, "per agent", only=_SYNTHETIC)
    features: int = key(10, "per sample", only=_SYNTHETIC)
    classes: int = key(3, "with problem=softmax", only=_SYNTHETIC)
    density: float = key(1.0, "below 1, the features are sparse", only=_SYNTHETIC)
    id: int | str | None = key(None, "a name such as mnist_784, or a number", only=("openml",))
    version: int | None = key(
        None, "of that name; null takes the oldest that is active", only=("openml",)
    )
    path: str | None = key(
        None, "the data's file; with {agent} in it, a file per agent", only=_FILE, file="dataset"
    )
    labels_path: str | None = key(
        None,
        "labels in a file of their own; those of an IDX file are found beside it",
        only=_FILE,
        file="labels",
    )
    test_path: str | None = key(
        None, "held-out rows, read like the training rows", only=_FILE, file="held-out data"
    )
    test_labels_path: str | None = key(
        None, "their labels, if those are apart", only=_FILE, file="held-out labels"
    )
    label: int | str | None = key(
        None,
        "a column's name or position; null takes one named like label",
        only=_FILE,
        text=True,
    )
    agent_column: int | str | None = key(
        None, "a column of the graph's node names", only=_FILE, text=True
    )
    ignore: list[int | str] = key([], "columns to leave out", only=_TABLES)
    header: bool | None = key(
        None, "true or false, where the first row could be either", only=_FILE
    )
    decimal: str | None = key(
        None, "point or comma, where a number could be read either way", only=_FILE
    )
    sheet: str | None = key(None, "of an xlsx file that has several", only=_FILE, text=True)
    variable: str | None = key(
        None, "the array of features, in a file of named arrays", only=_FILE, text=True
    )
    transpose: bool | None = key(
        None,
        "true if the samples are columns; null goes by the shapes of features and labels",
        only=_FILE,
    )
    categorical: str | None = key(None, "one_hot encodes columns of words", only=_TABLES)
    missing: str | None = key(
        None, "drop leaves out the rows that lack a value; zero fills features in", only=_TABLES
    )
    allow: list[str] = key(
        [], "what is not to be refused: ids, label_copy, same_rows or spellings", only=_FILE
    )
    partition: str | None = key(
        None, "random, sorted, shards, dirichlet or column; null keeps the data's own split, if any"
    )
    concentration: float = key(0.5, "of the dirichlet partition; smaller is more skewed")
    shards: int = key(2, "per agent, in the shards partition")
    keep_classes: list[int | float | str] = key([], "keep only the rows with these labels")
    task: str | None = key(
        None,
        "classification or regression, where the labels are whole numbers",
        among=("classification", "regression"),
    )
    test_fraction: float | None = key(
        None, "hold out this fraction of the rows, for test_accuracy and test_loss"
    )
    scale: float = key(1.0, "divide the features by this, such as 255 for pixels")
    standardize: bool = key(False, "give each feature mean 0 and variance 1")
    unit_rows: bool = key(False, "scale each row to length 1")
    intercept: bool | Literal["first"] = key(
        False, "add a last feature of ones; first adds it before unit_rows"
    )
    seed: int | None = key(
        None,
        "of drawn data, the held-out rows and the partition; null follows seed",
        within="[0, inf)",
        is_seed=True,
    )


@dataclass(frozen=True)
class ProblemKeys:
    """Every problem has these, beside the fields of its own class."""

    beta: float = key(1.0, "the weight of the ridge term")
    reduction: str = key(
        "sum", "or mean: each agent averages its losses, and has the whole ridge term"
    )
    nonconvex: float = key(0.0, "the weight of sum z^2 / (1 + z^2)")
    l1: float = key(0.0, "this and the bounds need algo=sonata or algo=pg_extrapush")
    lower: float | list[float] | None = key(None, "a bound on z, or one for each unknown")
    upper: float | list[float] | None = key(None, "likewise")


@dataclass(frozen=True)
class Decay:
    """The parameters of the schedules step and power."""

    factor: float = key(0.1, "schedule=step multiplies the step size by this", within="(0, 1e6]")
    every: float | None = key(
        None, "after each so many iterations, or epochs with epochs", within="[1e-12, inf)"
    )
    at: list[float] = key([], "or after each of these")
    power: float = key(
        1.0, "schedule=power is alpha ((1 + offset) / (k + offset))^power", within="[0, inf)"
    )
    offset: float = key(0.0, "delays that decay", within="[0, inf)")


@dataclass(frozen=True)
class Hardware:
    """How long computing and sending take, which gives a run's simulated time."""

    gradient: float | Sequence[float] | str = key(
        0.0,
        "seconds per sample gradient; or a list or file of one per agent",
        within="[0, 1e12]",
        file="clock",
    )
    latency: float = key(0.0, "seconds per exchange", within="[0, 1e12]")
    bandwidth: float | None = key(
        None, "bits per second that an agent can send; null is no limit", within="[1e-12, inf)"
    )
    straggler: float = key(
        1.0, "the last agent computes this many times as long", within="(0, 1e12]"
    )
    jitter: float = key(
        0.0, "the deviation of the logarithm of a step's computing time", within="[0, 10]"
    )
    asynchronous: bool = key(False, "true lets each agent step at its own pace, and never wait")
    limit: float | None = key(
        None, "end the run at this simulated time", within="(0, inf)", effect=Effect.LENGTH
    )


@dataclass(frozen=True)
class Tuning:
    """Where, and to what end, trial runs find the values that are auto."""

    seed: int | None = key(
        None,
        "of the setting that is tuned on, once for all seeds; null follows seed",
        within="[0, inf)",
    )
    metric: str | None = key(
        None, "a column, whose last value is to be the best; null tunes for the run's error"
    )


# The groups of keys that have no choice.
SECTIONS: dict[str, type] = {"decay": Decay, "clock": Hardware, "tuning": Tuning}


@dataclass(frozen=True)
class Part:
    """A part is one group's choice, with its keys."""

    name: str
    keys: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, config: dict[str, Any]) -> Self:
        keys = {key: value for key, value in config.items() if key != "name"}
        return cls(config.get("name", "unknown"), keys)  # a run that failed may have had none

    @property
    def target(self) -> str | None:
        """Where a user's class is, as in FILE.py:Class."""
        return self.keys.get("target")

    @property
    def config(self) -> dict[str, Any]:
        return {"name": self.name} | self.keys


@dataclass(frozen=True, kw_only=True)
class RunKeys:
    """The keys of algo, problem, network and estimator are the fields of the class named."""

    algo: Part
    graph: Part
    dataset: Part
    problem: Part
    network: Part
    estimator: Part
    alpha: float | str = key(
        "auto",
        "a positive number, auto, certified, theory, or a file with one per agent",
        among=("auto", "certified", "theory"),
        file="alpha",
    )
    schedule: str | None = key(
        None,
        "constant, sqrt, harmonic, step, power or FILE.py:name; null takes the method's own",
        code=True,
    )
    warmup: int = key(0, "the iterations over which the step size rises from 0", within="[0, inf)")
    iterations: int | Literal["auto"] | None = key(
        1000,
        "or auto: until the tolerance is met, or the run stalls or diverges",
        within="[0, inf)",
        among=("auto",),
        effect=Effect.LENGTH,
    )
    epochs: float | None = key(
        None,
        "run for this many passes over the data instead",
        within="(0, inf)",
        effect=Effect.LENGTH,
    )
    tolerance: float = key(
        1e-12, "stop at this residual; 0 runs every iteration", within="[0, inf)"
    )
    seed: int = key(
        0, "for the graph, data, start, sampling and links", within="[0, inf)", is_seed=True
    )
    start: str = key("zeros", "zeros, random or a file", among=("zeros", "random"), file="start")
    engine: str = key("local", "local or mpi", among=("local", "mpi"), effect=Effect.ROUNDING)
    metrics: list[str] = key(
        [],
        "more columns for residuals.csv, such as objective or FILE.py:name",
        code=True,
        effect=Effect.COLUMNS,
    )
    record_every: int | Literal["epoch"] | None = key(
        None,
        "a number of iterations, or epoch; null is 1, or epoch with epochs",
        within="[1, inf)",
        among=("epoch",),
        effect=Effect.COLUMNS,
    )
    measure_at: int | str | None = key(
        None, "a node, whose estimate the metrics take in place of the mean", text=True
    )
    monitor: str | None = key(
        None,
        "with no known optimum, gradient_norm or batch_loss; null takes the problem's own",
        among=("gradient_norm", "batch_loss"),
    )
    label: str | None = key(None, "the name of this run's curve", text=True, effect=Effect.NOTHING)
    plot: bool = key(True, "false skips the plot", effect=Effect.NOTHING)
    checkpoint_seconds: float = key(
        10, "the time between checkpoints", within="[0, inf]", effect=Effect.NOTHING
    )
    decay: Decay = field(default_factory=Decay)
    clock: Hardware = field(default_factory=Hardware)
    tuning: Tuning = field(default_factory=Tuning)
