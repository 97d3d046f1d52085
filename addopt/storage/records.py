"""What origin.json and summary.json hold."""

import math
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from addopt.arrays import Array
from addopt.keys.catalogue import completed
from addopt.running.judge import Judge
from addopt.running.verdict import Status

WARNING = "warning: "  # starts a note that the result may not be what the user expects


def is_warning(note: str) -> bool:
    """Say whether a note is a warning. It may start with the part of the run that it is about."""
    return note.startswith(WARNING) or note.partition(": ")[2].startswith(WARNING)


@dataclass(frozen=True)
class Digest:
    path: str | None  # None for arrays that no file holds
    sha256: str


@dataclass(frozen=True)
class Sizes:
    """The sizes of what was read, and notes on what was dropped on the way."""

    nodes: int
    edges: int
    graph_notes: list[str]
    rows: int
    features: int  # 0 for an objective that has no samples
    classes: int | None
    label_mapping: dict[str, int] | None
    dataset_notes: list[str]
    loss: str
    beta: float
    smallest_share: int
    largest_share: int
    empty_shares: int
    held_out_rows: int = 0
    reduction: str = "sum"
    unknowns: int | None = None
    model: str | None = None  # if it is not linear
    terms: list[str] = field(default_factory=list)  # beside the ridge term
    edge_list: list[list[str]] | None = None  # sender and receiver, if the graph is small
    rows_by_class: list[list[int]] | None = None  # a row per agent, in the order of the classes
    start_notes: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        parts = {"Graph": self.graph_notes, "Start": self.start_notes, "Data": self.dataset_notes}
        return [f"{title}: {note}" for title, notes in parts.items() for note in notes]


@dataclass(frozen=True)
class Origin:
    """The origin of a run is what is known before its first iteration."""

    algo: str | None
    config: dict[str, Any]  # as it was asked for, and so perhaps not valid
    overrides: list[str] = field(default_factory=list)
    written_by: str = "command"  # or python
    read: Sizes | None = None
    inputs: dict[str, Digest] = field(default_factory=dict)
    alpha: float | None = None
    alpha_basis: str | None = None
    trial_iterations: int = 0
    tuned: dict[str, float] = field(default_factory=dict)  # the method's parameters that were auto
    same_search_up_to: int = 0  # iterations, up to which the length had no say in those values
    run_warnings: list[str] = field(default_factory=list)  # besides those on what was read

    @property
    def notes(self) -> list[str]:
        """All that the run has noted or warned of."""
        read = self.read.notes if self.read else []
        return [*read, *(WARNING + warning for warning in self.run_warnings)]

    def with_warnings(self, *warnings: str | None) -> Self:
        every = dict.fromkeys([*self.run_warnings, *filter(None, warnings)])
        return replace(self, run_warnings=list(every))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        known = _own(cls, content)
        known["config"] = completed(known["config"])
        known["read"] = Sizes(**known["read"]) if known.get("read") else None
        known["inputs"] = {name: Digest(**d) for name, d in known.get("inputs", {}).items()}
        return cls(**known)


@dataclass
class Timing:
    """The times of a run's last part. A stage that was not finished has None."""

    started: str
    setup_seconds: float | None = None
    tuning_seconds: float | None = None
    run_seconds: float | None = None


@dataclass(frozen=True, eq=False)
class Summary:
    """The content of summary.json. A run that failed has no numbers."""

    status: Status
    message: str
    origin: Origin
    iterations: int | None = None
    residual: float | None = None
    error: float | None = None  # what the run was judged by
    error_column: str | None = None  # the residual, or the monitor
    relative_monitor: float | None = None  # that column's part in the error
    consensus_error: float | None = None
    consensus_unit: float | None = None  # None if the error does not count the consensus error
    rate: float | None = None
    gradient_evaluations: int | None = None
    floats_sent: int | None = None
    metrics: dict[str, float | None] = field(default_factory=dict)  # the last row's other values
    solution: Array | list[float] | None = None
    optimum: Array | list[float] | None = None
    time: Timing | None = None
    versions: dict[str, str] = field(default_factory=dict)

    @cached_property
    def judge(self) -> Judge:
        optimum = None if self.optimum is None else np.asarray(self.optimum)
        return Judge(optimum, self.error_column or "residual", self.consensus_unit or math.inf)

    @property
    def was_judged_by_monitor_alone(self) -> bool:
        """Whether its error leaves out the agents' disagreement, as it did up to format 4."""
        return not (self.judge.knows_optimum or self.consensus_unit)

    def to_json(self) -> dict[str, Any]:
        """Flatten the summary, so that the origin and the metrics stand beside the rest."""
        content = asdict(self)
        origin, metrics = content.pop("origin"), content.pop("metrics")
        first = ["status", "message", "algo", "alpha", "iterations", "residual", *metrics]
        return dict.fromkeys(first) | content | metrics | origin

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        known = _own(cls, content)
        known["status"] = Status(known["status"])
        known["time"] = Timing(**known["time"]) if known.get("time") else None
        metrics = {name: value for name, value in content.items() if name not in SUMMARY_KEYS}
        return cls(**known, origin=Origin.from_json(content), metrics=metrics)


SUMMARY_KEYS = {"format_version"} | {spec.name for spec in (*fields(Summary), *fields(Origin))}


def _own(record: Any, content: dict[str, Any]) -> dict[str, Any]:
    return {spec.name: content[spec.name] for spec in fields(record) if spec.name in content}
