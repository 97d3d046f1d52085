"""One run: what was asked for, what it read and chose, and how it ended."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from addopt.arrays import Array
from addopt.declarations import Effect
from addopt.errors import InputError
from addopt.keys.catalogue import NO_DATA, keys_with
from addopt.methods import Method
from addopt.running.judge import Judge
from addopt.running.metrics import ALWAYS
from addopt.running.setting import key_of
from addopt.running.trends import tracking_errors
from addopt.running.verdict import Status
from addopt.runs.files import FORMAT_VERSION, Damaged, json_digest
from addopt.runs.folder import RunFolder
from addopt.runs.residual_log import Columns, has_every_row
from addopt.spec.digests import Input
from addopt.spec.run_spec import RunSpec
from addopt.spec.sizes import Sizes
from addopt.spec.user_code import method_of

if TYPE_CHECKING:
    import pandas as pd

WARNING = "warning: "  # starts a note that the result may not be what the user expects
# The numbers of a summary that a reader could quote, besides its metrics.
QUOTED = (
    "status", "alpha", "tuned", "trial_iterations", "iterations", "residual", "error", "rate",
    "relative_monitor", "consensus_error", "consensus_unit", "gradient_evaluations", "floats_sent",
    "solution", "optimum", "optimal_value",
)  # fmt: skip

_NOT_SHOWN = keys_with(Effect.NOTHING, Effect.COLUMNS)


@dataclass
class Timing:
    """The times of a run's last part. A stage that was not finished has None."""

    started: str
    setup_seconds: float | None = None
    tuning_seconds: float | None = None
    run_seconds: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A result is a finished run, as `solve` and `load` return it.

    Attributes
    ----------
    alpha : float
        The step size that was used.
    tuned : dict
        The values that were found for the parameters that were "auto".
    trial_iterations : int
        What tuning cost, summed over all that it tried.
    status : Status
        How the run ended. `message` says why, and what to try.
    iterations, gradient_evaluations, floats_sent : int
        What the run cost. Gradients are counted by the sample, and floats over all edges. A
        compressed packet counts as the floats that have as many bits.
    residual : float
        The last distance from the optimum, relative to the start. NaN if no optimum is known.
    rate : float or None
        The measured factor by which the residual falls per iteration.
    metrics : dict
        The last value of each metric.
    solution : ndarray
        The mean of the agents' last estimates.
    estimates : ndarray
        A row per agent. It is None for a folder of format 1, which kept only their mean.
    buffers : ndarray or None
        A neural network's, such as BatchNorm's statistics: a row per agent, in the module's order.
    method : Method
        With its defaults and tuned parameters filled in. `load` gives None for a user's class.
    folder : Path or None
        Where the run is stored.

    Examples
    --------
    >>> graph = addopt.graphs.stand_in()
    >>> problem = addopt.datasets.paper().problem(graph)
    >>> result = addopt.solve(graph, problem, alpha=0.3, iterations=20)
    >>> result.estimates.shape, len(result.residuals)
    ((10, 3), 21)
    """

    spec: RunSpec  # as it was asked for, and so perhaps not valid
    folder: Path | None = None

    # These are known before the first iteration, and origin.json holds them.
    read: Sizes | None = None
    inputs: dict[str, Input] = field(default_factory=dict)  # by their titles
    packages: dict[str, str] = field(default_factory=dict)  # versions, of what a user's code uses
    alpha: float = math.nan  # until it has been chosen
    alpha_basis: str | None = None
    trial_iterations: int = 0
    tuned: dict[str, float] = field(default_factory=dict)
    search_length: dict[str, Any] | None = None  # for which those values were sought
    same_search_up_to: int = 0  # iterations, up to which the length had no say in them
    run_warnings: list[str] = field(default_factory=list)  # besides those on what was read
    first_format: int = FORMAT_VERSION  # that of the release which began the run

    # These are known at the end, and summary.json adds them. A run that failed has no numbers.
    status: Status | None = None
    message: str = ""
    iterations: int = 0
    residual: float = math.nan
    error: float | None = None  # what the run was judged by
    error_column: str | None = None  # the residual, or the monitor
    relative_monitor: float | None = None  # that column's part in the error
    consensus_error: float | None = None
    consensus_unit: float | None = None  # None if the error does not count the consensus error
    rate: float | None = None
    gradient_evaluations: int = 0
    floats_sent: int = 0
    metrics: dict[str, float] = field(default_factory=dict)
    solution: Array = field(default_factory=lambda: np.empty(0))
    optimum: Array | None = None
    optimal_value: float | None = None  # f(z*), if the run records its gap
    time: Timing | None = None
    versions: dict[str, str] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)  # of its files, by their names

    # A stored run has these once it is `loaded`.
    rows: Columns | None = None
    estimates: Array = None  # type: ignore[assignment]
    buffers: Array | None = None
    method: Method = None  # type: ignore[assignment]
    settled_spec: RunSpec | None = None

    def __repr__(self) -> str:
        outcome = f"{self.status} after {self.iterations:,} iterations"
        error = "" if self.error is None else f", {self.judge.error_name} {self.error:.3g}"
        shape = "" if self.estimates is None else f", estimates {self.estimates.shape}"
        return f"<Result: {self.spec.algo.name}, alpha {self.alpha:.4g}, {outcome}{error}{shape}>"

    @property
    def notes(self) -> list[str]:
        """What the run has noted of its inputs, or has warned of."""
        read = self.read.notes if self.read else []
        return [*read, *(WARNING + warning for warning in self.run_warnings)]

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """A row per recorded iteration, as in residuals.csv."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    @property
    def files(self) -> RunFolder:
        assert self.folder
        return RunFolder(self.folder)

    @property
    def has_ended(self) -> bool:
        return self.status not in (None, Status.INTERRUPTED, Status.FAILED)

    @property
    def has_result(self) -> bool:
        """Whether it has numbers, as even a run that was interrupted may have."""
        return self.error_column is not None

    @property
    def has_step_size(self) -> bool:
        return not math.isnan(self.alpha)

    @property
    def tracking_error(self) -> float:
        """The mean error over the later half of the run."""
        rows = self.columns()
        return float(tracking_errors(rows["iteration"], self.judge.errors(rows))[-1])

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.optimum, self.error_column or "residual", self.consensus_unit or math.inf)

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The keys by which reports tell runs apart, as they were asked for."""
        return {key: value for key, value in self.spec.keys.items() if key not in _NOT_SHOWN}

    @cached_property
    def choices(self) -> dict[str, float]:
        """The step size, and the parameters that were tuned, by their keys."""
        parameters = {key_of(name): value for name, value in self.tuned.items()}
        return {"alpha": self.alpha} | parameters if self.has_step_size else {}

    @cached_property
    def settled(self) -> RunSpec:
        """The spec with nothing left open, as config.yaml holds it. It needs no search."""
        if self.settled_spec:
            return self.settled_spec
        is_stored = self.folder and self.files.config.exists()
        return with_choices(self.files.read_spec() if is_stored else self.spec, self.choices)

    def used(self, key: str) -> Any:
        """Return the value that the run had for a key, which may have been auto or null.

        Parameters
        ----------
        key : str
            A dotted key, such as "algo.momentum".
        """
        value = self.choices.get(key, self.keys.get(key))
        if value is None and key in self.keys and self.has_result:
            return self.settled.keys.get(key)
        return value

    def columns(self) -> Columns:
        """Return the rows, or raise `Damaged` if they are not those that were written."""
        if self.rows is not None:
            return self.rows
        files = self.files
        columns = files.read_rows()
        iterations, path = columns["iteration"], files.residuals
        if iterations[-1] != self.iterations:
            raise Damaged(
                f"{path} ends at iteration {iterations[-1]:,}, but the run ended at "
                f"{self.iterations:,}."
            )
        # A run that was resumed with another kind of length has kept its first cadence.
        is_whole = has_every_row(iterations, self.spec.cadence)
        if not (is_whole or has_every_row(iterations, self.settled.cadence)):
            raise Damaged(f"{path} lacks some of its rows.")
        files.require_checksums(self.checksums, quoted_digest(self))
        return columns

    def require_whole(self) -> None:
        """Raise `Damaged` unless the stored files are as they were written."""
        files = self.files
        files.require_origin()
        if self.checksums:  # they are quicker to check than the rows are to read
            files.require_checksums(self.checksums, quoted_digest(self))
        else:
            self.columns()
            files.read_array(files.estimates.name)

    def loaded(self) -> Self:
        """Read the rest from the folder, so that the run no longer needs it. No code is run."""
        if not self.has_result:
            raise InputError(f"{self.folder} holds no result ({self.status}): {self.message}")
        files, rows, algo = self.files, self.columns(), self.settled.algo
        last = {name: column[-1].item() for name, column in rows.items()}
        return replace(
            self,
            spec=self.spec.without_objects(),
            residual=last["residual"],  # JSON has lost any number that is not finite
            metrics=metrics_in(last),
            rows=rows,
            estimates=files.read_array(files.estimates.name),  # type: ignore[arg-type]
            buffers=files.read_array(files.buffers.name),
            method=self.method or (None if algo.target else method_of(algo)),  # type: ignore[arg-type]
            settled_spec=self.settled,
        )


def as_asked(run: Run, spec: RunSpec) -> Run:
    """Show a stored run with the label, the paths and the length that it is now asked with."""
    return replace(run, spec=spec.without_data() if run.spec.dataset.name == NO_DATA else spec)


def with_choices(spec: RunSpec, choices: dict[str, Any]) -> RunSpec:
    """Put values in for the keys that a spec leaves open."""
    left_open = (None, "auto", "certified", "theory")
    return spec.with_keys({k: v for k, v in choices.items() if spec.keys.get(k, 0) in left_open})


def with_warnings(run: Run, *warnings: str | None) -> Run:
    every = dict.fromkeys([*run.run_warnings, *filter(None, warnings)])
    return replace(run, run_warnings=list(every))


def is_warning(note: str) -> bool:
    """Say whether a note is a warning. It may start with the part of the run that it is about."""
    return note.startswith(WARNING) or note.partition(": ")[2].startswith(WARNING)


def metrics_in(row: dict[str, float]) -> dict[str, float]:
    return dict(list(row.items())[len(ALWAYS) :])


def quoted_digest(run: Run) -> str:
    return json_digest([*(getattr(run, name) for name in QUOTED), run.metrics])
