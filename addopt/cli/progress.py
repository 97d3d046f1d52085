"""A run, as the terminal shows it."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from addopt.cli.console import Bar, progress_bar, say, warn
from addopt.inputs.commands import for_shell
from addopt.inputs.run_inputs import Inputs
from addopt.inputs.user_code import parameters_of
from addopt.lifecycle.observer import Observer, Stage
from addopt.networks.links import GAMMA, network_text
from addopt.problems.estimators import FULL
from addopt.readers.paths import short
from addopt.reports.notes import notes_of
from addopt.reports.runs import Run
from addopt.reports.setting_text import clock_parts, parts_of
from addopt.running.plan import AUTO_LIMIT, DEFAULT_ITERATIONS, Plan
from addopt.running.runner import Progress
from addopt.running.setting import Setting
from addopt.running.trends import format_rate
from addopt.running.verdict import Status
from addopt.storage.records import Sizes, Summary, is_warning
from addopt.tuning.step_size_choice import Choice
from addopt.tuning.trials import Trial


class ProgressPrinter(Observer):
    """A progress printer shows a run's setting, progress and result on the terminal."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values, self._folder, self._ranks = values, Path(), 1
        self._bar, self._plan = Bar(), Plan()
        self._error_name, self._linear = "residual", True

    @contextmanager
    def during(self, stage: Stage) -> Iterator[None]:
        with progress_bar(stage, stage is Stage.RUNNING) as self._bar:
            yield

    def began(self, folder: Path, ranks: int) -> None:
        self._folder, self._ranks = folder, ranks

    def prepared(self, inputs: Inputs) -> None:
        self._plan, self._error_name = inputs.plan, inputs.setting.judge.error_name
        self._linear = inputs.setting.converges_linearly
        say("\n".join(input_lines(self._values, inputs.sizes)))

    def warned(self, message: str) -> None:
        warn(f"Warning: {message}")

    def noted(self, warning: str) -> None:
        self.warned(warning)

    def trying(self, trial: Trial) -> None:
        low, high, count = min(trial.alphas), max(trial.alphas), len(trial.alphas)
        steps = f"{low:.2g}" if count == 1 else f"{low:.2g} to {high:.2g}"
        text = f"{trial.purpose} at alpha = {steps} ({trial.tried} tried)"
        self._bar.show(trial.iteration, trial.length, text)

    def chose(self, choice: Choice, setting: Setting) -> None:
        say(f"Method   {self._values['algo']['name']}, {_method_text(choice, setting)}")
        if choice.basis and setting.agent_steps is None:
            say(f"         alpha is from {choice.basis}")
        elif choice.basis:
            say(f"         alpha is {choice.basis}")
        if choice.tuned:
            say(f"         trial runs chose the value of {' and '.join(choice.tuned)}")
        if self._values.get("engine") == "mpi":
            say(f"Ranks    {self._ranks}")
            # Open MPI stops passing on what is printed as soon as it is interrupted.
            say(f"         if it is stopped, go on with: {self._resuming()}")
        if self._plan.open_ended:
            say(
                "Length   until the tolerance is met or the run stalls or diverges, "
                f"and at most {AUTO_LIMIT:,} iterations"
            )

    def resumed(self, iteration: int) -> None:
        say(f"Resuming from iteration {iteration:,}")

    def advanced(self, progress: Progress) -> None:
        plan, k = self._plan, progress.iteration
        error = f"{self._error_name} {progress.error:.1e}"
        limit = plan.most_iterations or math.inf
        if plan.time_limit and progress.simulated_seconds / plan.time_limit > k / limit:
            text = f"{progress.simulated_seconds:.3g}/{plan.time_limit:g} simulated seconds"
            self._bar.show(progress.simulated_seconds, plan.time_limit, f"{text}  {error}")
        elif plan.epochs and progress.epoch / plan.epochs > k / limit:
            text = f"epoch {progress.epoch:,.1f}/{plan.epochs:g}"
            self._bar.show(progress.epoch, plan.epochs, f"{text}  {error}")
        elif not plan.open_ended:
            self._bar.show(k, limit, f"{k:,}/{limit:,}  {error}")
        elif progress.forecast is None or progress.forecast > limit:
            self._bar.show(k, limit, f"{k:,} of at most {limit:,}  {error}")
        else:
            about = int(float(f"{progress.forecast:.3g}"))
            self._bar.show(k, max(k + 1, progress.forecast), f"{k:,} of about {about:,}  {error}")

    def ended(self, summary: Summary) -> None:
        where = short(self._folder)
        say(f"Status   {_ending(summary)}\n         {summary.message}")
        if summary.judge.knows_optimum:
            say(f"Residual {summary.residual:.3e}")
        else:
            is_loss = summary.judge.monitor == "batch_loss"
            title, first = ("Loss", "value") if is_loss else ("Gradient", "norm")
            say(f"{title:<8} {summary.relative_monitor:.3e} of its first {first}")
            say(f"Agents   {_consensus(summary)}")
            say("         No optimum is known, so the solution may be a local one, or a saddle.")
        if summary.metrics:
            say(f"Metrics  {_metrics(summary)}")
        say(f"Rate     {_rate(summary)} per iteration\nFiles    {where}")
        more = self._continuation(summary)
        if more is not None:
            say(f"Continue it with: {self._resuming()}{more}")

    def gave_up(self, status: Status, message: str) -> None:
        warn(f"Error: {message}" if status is Status.FAILED else message)

    def _resuming(self) -> str:
        launcher = f"mpiexec -n {self._ranks} " if self._ranks > 1 else ""
        return f"{launcher}addopt-run resume={for_shell(short(self._folder))}"

    def _continuation(self, summary: Summary) -> str | None:
        if summary.status is Status.INTERRUPTED:
            return ""
        if summary.status is not Status.MAX_ITERATIONS:
            return None
        limit = self._plan.time_limit
        if limit and (summary.metrics["simulated_seconds"] or 0) >= limit:
            return f" clock.limit={2 * limit:g}"
        if self._plan.epochs and summary.iterations != self._plan.most_iterations:
            return f" epochs={2 * self._plan.epochs:g}"
        done = summary.iterations or 0
        # A method that only nears the optimum would go on to the cap.
        if self._linear and done < AUTO_LIMIT:
            return " iterations=auto"
        return f" iterations={max(2 * done, DEFAULT_ITERATIONS)}"


class SweepProgressPrinter(Observer):
    """In a sweep, a whole run gets one line."""

    def __init__(self, label: str) -> None:
        self._label = label

    def warned(self, message: str) -> None:
        warn(f"{self._label}: {message}")

    def ended(self, summary: Summary) -> None:
        if summary.judge.knows_optimum:
            error = f"residual {summary.residual:.3g}"
        else:
            error = f"consensus error {summary.consensus_error:.3g}"
        parts = [_ending(summary), error, f"rate {_rate(summary)}", _metrics(summary)]
        say(f"{self._label}: {', '.join(filter(None, parts))}")

    def gave_up(self, status: Status, message: str) -> None:
        warn(f"{self._label}: {status}: {message}")


def input_lines(values: dict[str, Any], read: Sizes) -> list[str]:
    lines = [
        "\n         ".join([f"{part.title:<8} {part.text}", *part.notes])
        for part in parts_of(values, read)
    ]
    network = network_text(values["network"])
    if network != network_text({}):
        lines.append(f"Network  {network}")
    return lines + [f"{part.title:<8} {part.text}" for part in clock_parts(values)]


def show_notes(runs: Sequence[Run], shown: Collection[str] = ()) -> None:
    """Print what some runs have noted or warned of, unless it was `shown` already."""
    for note, line in notes_of(runs).items():
        if note not in shown:
            (warn if is_warning(note) else say)(f"Note     {line}")


def _method_text(choice: Choice, setting: Setting) -> str:
    parts, parameters = [f"alpha = {choice.alpha:.6g}"], parameters_of(setting.method)
    if parameters.pop("atc", None) is True:
        parts.append("adapt, then combine")
    parts += [f"{name} = {value}" for name, value in parameters.items()]
    if GAMMA in choice.tuned:
        parts.append(f"{GAMMA} = {setting.links.gamma}")
    if setting.schedule.decays:
        parts.append(f"{setting.schedule.name} schedule")
    if setting.schedule.warmup:
        parts.append(f"warm-up of {setting.schedule.warmup:,}")
    if setting.estimator != FULL:
        parts.append(str(setting.estimator))
    return ", ".join(parts)


def _ending(summary: Summary) -> str:
    return f"{summary.status} after {summary.iterations:,} iterations"


def _consensus(summary: Summary) -> str:
    relative = (summary.consensus_error or 0) / summary.judge.consensus_unit
    return f"consensus error {summary.consensus_error:.3e}, which is {relative:.1e} of its unit"


def _rate(summary: Summary) -> str:
    return "unknown" if summary.rate is None else format_rate(summary.rate)


def _metrics(summary: Summary) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in summary.metrics.items())
