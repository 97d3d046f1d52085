"""When a run ends, and what is measured on the way."""

from collections.abc import Sequence
from dataclasses import dataclass

from addopt.errors import InputError, require_choice
from addopt.keys.catalogue import key_named, require_key
from addopt.running.metrics import ALWAYS, COSTS, METRICS, Metric
from addopt.running.setting import Setting

DEFAULT_ITERATIONS: int = key_named("iterations").default
AUTO_LIMIT = 1_000_000  # the cap of iterations=auto
FINEST_ACCURACY = 1e-10  # rounding keeps some exact methods from going much lower


@dataclass(frozen=True)
class Plan:
    """A run ends at the first of its limits that it meets. The fields are the config's keys."""

    iterations: int | str | None = None
    tolerance: float = 1e-12
    epochs: float | None = None
    record_every: int | str | None = None
    metrics: Sequence[Metric] = ()
    time_limit: float | None = None  # clock.limit
    tuning_metric: str | None = None

    def __post_init__(self) -> None:
        for name in ("iterations", "record_every", "tolerance", "epochs"):
            require_key(name, getattr(self, name))
        require_key("clock.limit", self.time_limit)
        if self.tuning_metric is not None:
            self._require_tuning_metric()

    def _require_tuning_metric(self) -> None:
        name = self.tuning_metric
        if name in COSTS:
            raise InputError(
                f"tuning.metric={name} is a cost, which the run's length fixes. Drop it to tune "
                "for the fewest iterations."
            )
        require_choice("tuning.metric", name, [k for k in self._measurable if k not in COSTS])
        if self.open_ended:
            raise InputError(
                "tuning.metric compares runs at a fixed budget, which iterations=auto is not. Give "
                "a number of iterations, epochs or clock.limit."
            )

    @property
    def _measurable(self) -> dict[str, Metric]:
        return METRICS | {metric.name: metric for metric in (*ALWAYS, *self.metrics)}

    @property
    def tuned_for(self) -> Metric | None:
        return self._measurable[self.tuning_metric] if self.tuning_metric else None

    @property
    def open_ended(self) -> bool:
        return self.iterations == "auto"

    @property
    def most_iterations(self) -> int | None:
        """The limit on the iterations, or None if only epochs or simulated time limit the run."""
        if self.iterations is None:
            return None if self.epochs or self.time_limit else DEFAULT_ITERATIONS
        return AUTO_LIMIT if self.open_ended else int(self.iterations)

    @property
    def cadence(self) -> int | str:
        """The value of `record_every`, with its default filled in."""
        return self.record_every or (1 if self.epochs is None else "epoch")

    def columns(self, setting: Setting) -> list[Metric]:
        if self.open_ended and setting.judge.tracks:
            raise InputError(
                "iterations=auto waits for a run to settle, but this objective changes with time. "
                "Give a number of iterations."
            )
        asked = [("metrics", metric) for metric in self.metrics]
        if self.tuned_for:
            asked.append(("tuning.metric", self.tuned_for))
        for key, metric in asked:
            obstacle = metric.obstacle(setting)
            if obstacle:
                raise InputError(f"{key}={metric.name} cannot be measured: {obstacle}.")
        needed = {
            setting.judge.monitor: not setting.judge.knows_optimum,
            "bits_sent": setting.links.compress,
            "simulated_seconds": setting.hardware,
        }
        columns = {metric.name: metric for metric in (*ALWAYS, *self.metrics)}
        for name, is_needed in needed.items():
            if is_needed and columns.setdefault(name, METRICS[name]) is not METRICS[name]:
                raise InputError(f"This run records its own {name}. Rename your metric.")
        return list(columns.values())
