"""A run, as the terminal shows it."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from addopt.cli.console import Bar, progress_bar, say, warn
from addopt.networks.links import GAMMA, network_text
from addopt.problems.estimators import FULL
from addopt.readers.paths import short
from addopt.reports.notes import notes_of
from addopt.reports.setting_text import clock_facts, facts_of
from addopt.running.plan import AUTO_LIMIT, DEFAULT_ITERATIONS, Plan
from addopt.running.runner import Progress
from addopt.running.setting import Setting
from addopt.running.trends import format_rate
from addopt.running.verdict import Status
from addopt.runs.observer import Observer, Stage
from addopt.runs.run import Run, is_warning
from addopt.spec.commands import for_shell
from addopt.spec.user_code import parameters_of
from addopt.tuning.trials import Trial


class ProgressPrinter(Observer):
    """A progress printer shows a run's setting, progress and result on the terminal."""

    def __init__(self, ranks: int = 1) -> None:
        self._folder, self._ranks = Path(), ranks
        self._bar, self._plan = Bar(), Plan()
        self._error_name, self._linear = "residual", True

    @contextmanager
    def during(self, stage: Stage) -> Iterator[None]:
        with progress_bar(stage, stage is Stage.RUNNING) as self._bar:
            yield

    def prepared(self, run: Run, setting: Setting, plan: Plan) -> None:
        self._folder, self._plan = run.folder or Path(), plan
        self._error_name, self._linear = setting.judge.error_name, setting.converges_linearly
        say("\n".join(input_lines(run)))

    def warned(self, message: str) -> None:
        warn(f"Warning: {message}")

    def noted(self, warning: str) -> None:
        self.warned(warning)

    def trying(self, trial: Trial) -> None:
        low, high, count = min(trial.alphas), max(trial.alphas), len(trial.alphas)
        steps = f"{low:.2g}" if count == 1 else f"{low:.2g} to {high:.2g}"
        text = f"{trial.purpose} at alpha = {steps} ({trial.tried} tried)"
        self._bar.show(trial.iteration, trial.length, text)

    def chose(self, run: Run, setting: Setting) -> None:
        say(f"Method   {run.spec.algo.name}, {_method_text(run, setting)}")
        if run.alpha_basis != "given":
            say(f"         alpha is {'from ' * (setting.agent_steps is None)}{run.alpha_basis}")
        if run.tuned:
            say(f"         trial runs chose the value of {' and '.join(run.tuned)}")
        if run.spec.engine == "mpi":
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

    def ended(self, run: Run) -> None:
        where = short(self._folder)
        say(f"Status   {_ending(run)}\n         {run.message}")
        if run.judge.knows_optimum:
            say(f"Residual {run.residual:.3e}")
        else:
            is_loss = run.judge.monitor == "batch_loss"
            title, first = ("Loss", "value") if is_loss else ("Gradient", "norm")
            say(f"{title:<8} {run.relative_monitor:.3e} of its first {first}")
            say(f"Agents   {_consensus(run)}")
            say("         No optimum is known, so the solution may be a local one, or a saddle.")
        if run.metrics:
            say(f"Metrics  {_metrics(run)}")
        say(f"Rate     {_rate(run)} per iteration\nFiles    {where}")
        more = self._continuation(run)
        if more is not None:
            say(f"Continue it with: {self._resuming()}{more}")

    def _resuming(self) -> str:
        launcher = f"mpiexec -n {self._ranks} " if self._ranks > 1 else ""
        return f"{launcher}addopt-run resume={for_shell(short(self._folder))}"

    def _continuation(self, run: Run) -> str | None:
        if run.status is Status.INTERRUPTED:
            return ""
        if run.status is not Status.MAX_ITERATIONS:
            return None
        limit = self._plan.time_limit
        if limit and (run.metrics["simulated_seconds"] or 0) >= limit:
            return f" clock.limit={2 * limit:g}"
        if self._plan.epochs and run.iterations != self._plan.most_iterations:
            return f" epochs={2 * self._plan.epochs:g}"
        done = run.iterations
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

    def ended(self, run: Run) -> None:
        if not run.has_result:
            warn(f"{self._label}: {run.status}: {run.message}")
            return
        if run.judge.knows_optimum:
            error = f"residual {run.residual:.3g}"
        else:
            error = f"consensus error {run.consensus_error:.3g}"
        parts = [_ending(run), error, f"rate {_rate(run)}", _metrics(run)]
        say(f"{self._label}: {', '.join(filter(None, parts))}")


def input_lines(run: Run) -> list[str]:
    assert run.read
    lines = [
        "\n         ".join([f"{fact.title:<8} {fact.text}", *fact.notes])
        for fact in facts_of(run.spec, run.read)
    ]
    network = network_text(run.spec.network.keys)
    if network != network_text({}):
        lines.append(f"Network  {network}")
    return lines + [f"{fact.title:<8} {fact.text}" for fact in clock_facts(run.spec)]


def show_notes(runs: Sequence[Run], shown: Collection[str] = ()) -> None:
    """Print what some runs have noted or warned of, unless it was `shown` already."""
    for note, line in notes_of(runs).items():
        if note not in shown:
            (warn if is_warning(note) else say)(f"Note     {line}")


def _method_text(run: Run, setting: Setting) -> str:
    parts, parameters = [f"alpha = {run.alpha:.6g}"], parameters_of(setting.method)
    if parameters.pop("atc", None) is True:
        parts.append("adapt, then combine")
    parts += [f"{name} = {value}" for name, value in parameters.items()]
    if GAMMA in run.tuned:
        parts.append(f"{GAMMA} = {setting.links.gamma}")
    if setting.schedule.decays:
        parts.append(f"{setting.schedule.name} schedule")
    if setting.schedule.warmup:
        parts.append(f"warm-up of {setting.schedule.warmup:,}")
    if setting.estimator != FULL:
        parts.append(str(setting.estimator))
    return ", ".join(parts)


def _ending(run: Run) -> str:
    return f"{run.status} after {run.iterations:,} iterations"


def _consensus(run: Run) -> str:
    relative = (run.consensus_error or 0) / run.judge.consensus_unit
    return f"consensus error {run.consensus_error:.3e}, which is {relative:.1e} of its unit"


def _rate(run: Run) -> str:
    return "unknown" if run.rate is None else format_rate(run.rate)


def _metrics(run: Run) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in run.metrics.items())
