"""One run, from its inputs to its result. The API and the commands both call this."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime

from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.errors import InputError, describe
from addopt.inputs.run_inputs import Inputs
from addopt.inputs.user_code import as_keys, parameters_of
from addopt.keys.catalogue import without_data
from addopt.lifecycle.observer import Observer, Stage
from addopt.lifecycle.recorder import record
from addopt.lifecycle.result import Result, result_of, summary_of, versions
from addopt.lifecycle.resuming import InputsChanged, changed_inputs, checkpoint_of, continued
from addopt.lifecycle.signals import Signals
from addopt.masks import RunsDecideApart
from addopt.networks.links import GAMMA
from addopt.running.method_rules import require_resumable, require_rules_of_run
from addopt.running.rows import Rows
from addopt.running.runner import Outcome, Runner
from addopt.running.verdict import Status
from addopt.storage.checkpoints import Checkpoints
from addopt.storage.files import write_arrays
from addopt.storage.folder import RunFolder
from addopt.storage.records import Origin, Summary, Timing
from addopt.theory.certificate import arrays_of
from addopt.tuning.step_size_choice import Choice

STOPPED_EARLY = "Stopped before the state could be saved."


@dataclass(frozen=True)
class Experiment:
    """An experiment prepares a run, chooses its step size, runs it and records it."""

    # A function, so that nothing is read before the folder is locked, and so that a process
    # can let go of the other processes' data.
    prepare: Callable[[], Inputs]
    origin: Origin  # what is asked for
    earlier: Origin | None = None  # that of the run which is replayed or resumed
    resuming: bool = False
    keeps_refusals: bool = False  # as in a sweep, where even bad input must leave a summary
    communicator: Communicator = SINGLE_PROCESS
    observer: Observer = field(default_factory=Observer)

    def run(self) -> Result:
        """Run without a folder, so that the whole history stays in memory."""
        inputs = self.prepare()
        choice = inputs.choice()
        inputs = replace(inputs, setting=inputs.setting.tuned(choice.tuned))
        return results_in_memory(inputs, self.origin, [choice])[0]

    def run_in(self, folder: RunFolder, signals: Signals) -> Summary:
        """Run in a folder.

        Every process calls this; only the first writes more than its checkpoint.
        """
        first = self.communicator.rank == 0
        with folder.locked() if first else nullcontext():
            if first and not self.resuming:
                folder.require_free()
            return self._run_locked(folder, signals)

    def _run_locked(self, folder: RunFolder, signals: Signals) -> Summary:
        first, timing, lap = self.communicator.rank == 0, _timing(), _stopwatch()
        with self._keeping_failure(folder, timing) if self.keeps_refusals else nullcontext():
            with self.observer.during(Stage.READING):
                inputs = self.prepare()
            inputs.plan.columns(inputs.setting)
            saved = checkpoint_of(folder, inputs, self.communicator) if self.resuming else None
            if saved:
                require_resumable(inputs.setting)
            self.observer.prepared(inputs)
            require_rules_of_run(inputs.setting, inputs.plan)
            origin = self._origin_of(inputs).with_warnings(inputs.setting.warning)
            for warning in origin.run_warnings:
                self.observer.noted(warning)
        timing.setup_seconds = lap()

        with self._keeping_failure(folder, timing) if first else nullcontext():
            if first:
                self._claim(folder, inputs, origin)
            choice = self._choice(inputs, origin)
            origin = _with_step(origin, choice) if origin.alpha is None else origin
            inputs = replace(inputs, setting=inputs.setting.tuned(origin.tuned))
            if first:
                self._store_choice(folder, inputs, origin, choice)
            timing.tuning_seconds = lap()
            setting, seconds = inputs.setting, inputs.checkpoint_seconds
            if saved:
                self.observer.resumed(saved.iteration)
            with self.observer.during(Stage.RUNNING):
                runner = Runner(setting, [choice.alpha], inputs.plan)
                outcome = record(runner, setting, folder, saved, seconds, signals, self.observer)
            estimates, buffers = self.communicator.gather(outcome.estimates), outcome.buffers
            if buffers is not None:
                buffers = self.communicator.gather(buffers)
            timing.run_seconds = lap()
            summary = summary_of(outcome, setting, origin, timing)
            if first:
                folder.write_estimates(estimates, buffers)
                folder.write_summary(summary)
        if first:  # the result stands, even if its plot cannot be written
            self._finish(folder, summary, outcome, inputs.plot)
        return summary

    def _origin_of(self, inputs: Inputs) -> Origin:
        changes = changed_inputs(self.earlier, inputs)
        if changes and self.resuming:
            raise InputsChanged(f"{changes[0]}. Restore it to resume, or start a new run.")
        if self.resuming and self.earlier and self.earlier.read:
            schedule, had_epochs = inputs.setting.schedule, bool(self.earlier.config.get("epochs"))
            if schedule.name == "step" and schedule.counts_epochs != had_epochs:
                unit = "epochs" if had_epochs else "iterations"
                raise InputError(f"This run's decay counts {unit}, so give its length in {unit}.")
            return continued(self.earlier, self.origin)
        config = self.origin.config
        if not inputs.sizes.features and self.origin.written_by == "command":
            config = without_data(config)
        origin = replace(self.origin, config=config, read=inputs.sizes, inputs=inputs.digests)
        return origin.with_warnings(*(f"{change}. The residuals may differ." for change in changes))

    def _claim(self, folder: RunFolder, inputs: Inputs, origin: Origin) -> None:
        """Mark the folder as this run's before a search, since that may be cut short."""
        folder.summary.unlink(missing_ok=True)
        if origin.alpha is None and (inputs.setting.step_size.rule or inputs.setting.to_tune):
            folder.write_origin(origin)
            folder.write_config(self.origin.config)

    def _choice(self, inputs: Inputs, origin: Origin) -> Choice:
        if origin.alpha is not None:  # the run is resumed
            return Choice(origin.alpha)
        with self.observer.during(Stage.TUNING):
            choice = inputs.choice(self.observer.trying)
        return self.communicator.broadcast(choice)  # machines may round differently

    def _store_choice(
        self, folder: RunFolder, inputs: Inputs, origin: Origin, choice: Choice
    ) -> None:
        """Store the origin, and the config with nothing left open."""
        setting, config = inputs.setting, self.origin.config
        if choice.certificate:
            write_arrays(folder.path / "certificate.npz", arrays_of(choice.certificate))
        folder.write_origin(origin)
        resolved = {
            "algo": config["algo"] | as_keys(parameters_of(setting.method)),
            "alpha": choice.alpha if setting.agent_steps is None else config["alpha"],
            "schedule": config.get("schedule") or setting.schedule.name,
            "record_every": inputs.plan.cadence,
        }
        if GAMMA in origin.tuned:
            resolved["network"] = config["network"] | {"gamma": origin.tuned[GAMMA]}
        folder.write_config(config | resolved)
        self.observer.chose(choice, setting)
        if choice.warning:
            self.observer.noted(choice.warning)

    def _finish(self, folder: RunFolder, summary: Summary, outcome: Outcome, plot: bool) -> None:
        if not outcome.can_go_on:
            Checkpoints(folder.path, self.communicator).clear()
        self.observer.ended(summary)
        if plot and summary.status is not Status.INTERRUPTED:
            from addopt.reports.default_figures import plot_convergence

            plot_convergence(outcome.trace, summary, folder)

    @contextmanager
    def _keeping_failure(self, folder: RunFolder, timing: Timing) -> Iterator[None]:
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            failed = isinstance(error, Exception)
            status = Status.FAILED if failed else Status.INTERRUPTED
            message = describe(error) if failed else STOPPED_EARLY
            with suppress(InputError):  # the disk may be what failed
                origin = folder.read_origin() or self.origin
                folder.write_summary(
                    Summary(status, message, origin, time=timing, versions=versions())
                )
            raise


def results_in_memory(inputs: Inputs, origin: Origin, choices: list[Choice]) -> list[Result]:
    """Run step sizes that advance together, and return a result for each."""
    setting, timing = inputs.setting, _timing()
    require_rules_of_run(setting, inputs.plan)
    origin = origin.with_warnings(setting.warning)
    blocks: list[Rows] = []
    try:
        runner = Runner(setting, [choice.alpha for choice in choices], inputs.plan)
        outcomes = runner.run(lambda rows: blocks.append(rows) if rows else None)
    except RunsDecideApart:
        return [results_in_memory(inputs, origin, [choice])[0] for choice in choices]
    closing = next((outcome.closing for outcome in outcomes if outcome.closing), None)
    rows, results = Rows.joined([*blocks, closing] if closing else blocks), []
    for run, (choice, outcome) in enumerate(zip(choices, outcomes, strict=True)):
        asked = origin.config | ({} if choice.basis else {"alpha": choice.alpha})
        own = _with_step(replace(origin, config=asked, read=inputs.sizes), choice)
        count = int(rows.iteration.searchsorted(outcome.iterations, "right"))
        columns = rows.part(slice(count)).columns(run)
        summary = summary_of(outcome, setting, own, timing)
        results.append(
            result_of(summary, columns, outcome.estimates, outcome.buffers, setting.method)
        )
    return results


def _with_step(origin: Origin, choice: Choice) -> Origin:
    return replace(
        origin.with_warnings(choice.warning),
        alpha=choice.alpha,
        alpha_basis=choice.basis or "given",
        trial_iterations=choice.trial_iterations,
        tuned=choice.tuned,
        same_search_up_to=choice.same_search_up_to,
    )


def _timing() -> Timing:
    return Timing(datetime.now().astimezone().isoformat("T", "seconds"))


def _stopwatch() -> Callable[[], float]:
    """Make a function that gives the seconds since it was last called, or made."""
    marks = [time.perf_counter()]

    def lap() -> float:
        marks.append(time.perf_counter())
        return marks[-1] - marks[-2]

    return lap
