"""Bringing the run in one folder to its end: from the start, from a checkpoint, or not at all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from addopt.communicator import SINGLE_PROCESS, Communicator
from addopt.errors import InputError, describe
from addopt.running.method_rules import require_resumable, require_rules_of_run
from addopt.running.plan import Plan
from addopt.running.runner import Runner
from addopt.running.setting import Setting
from addopt.running.verdict import Status
from addopt.runs.changes import changes_since, continued, taken_over
from addopt.runs.checkpoints import Checkpoint, Checkpoints
from addopt.runs.computing import prepared, settled_spec, stopwatch, versions, with_outcome
from addopt.runs.files import Damaged, write_arrays
from addopt.runs.folder import RunFolder, set_aside
from addopt.runs.lengths import has_more_to_do, require_not_past
from addopt.runs.locks import locked
from addopt.runs.migrations.corrections import correction_of
from addopt.runs.migrations.digests import with_todays_objects
from addopt.runs.observer import Observer, Stage
from addopt.runs.recorder import Recorder
from addopt.runs.residual_log import rows_up_to
from addopt.runs.run import Run, as_asked, quoted_digest, with_warnings
from addopt.runs.searches import Search, with_choice
from addopt.runs.signals import Signals
from addopt.runs.summaries import read_origin, read_run, write_origin, write_summary
from addopt.spec.inputs import Inputs, code_inputs, has_users_code, packages_of, read_inputs
from addopt.spec.run_spec import RunSpec
from addopt.spec.user_modules import begin_run
from addopt.spec.watching import Watch, unwatched
from addopt.theory.certificate import arrays_of

STOPPED_EARLY = "Stopped before the state could be saved."


class InputsChanged(InputError):
    """The stored run cannot go on, since it had other inputs."""


@dataclass
class Attempt:
    """An attempt is one go at a spec in its folder.

    Under MPI every process makes it, and only the first writes more than its checkpoint.
    """

    spec: RunSpec
    observer: Observer
    signals: Signals = field(default_factory=Signals)
    communicator: Communicator = SINGLE_PROCESS
    plot: Callable[[Run], None] | None = None
    planned: Inputs = field(default_factory=dict)  # as they were when its sweep chose the folder
    replayed: Run | None = None

    def __post_init__(self) -> None:
        assert self.spec.folder
        self._folder, self._is_first = RunFolder(self.spec.folder), self.communicator.rank == 0
        self._watch = Watch()
        self._timing, self._lap = stopwatch()
        self.run = Run(self.spec, self.spec.folder)  # as far as it has come
        self.is_reused = False

    def make(self) -> Run:
        begin_run()
        with self._watch if has_users_code(self.spec) else nullcontext():
            with suppress(Damaged):  # a finished run needs no lock, so its folder may be read-only
                if self._takes_as_it_is(self._stored()):
                    return self.run
            with locked(self._folder.path) if self._is_first else nullcontext():
                self._go_on_or_begin()
        if self._is_first:  # the result stands, even if its plot cannot be written
            self.observer.ended(self.run)
            if self.plot and self.spec.plot and self.run.has_ended:
                self.plot(self.run)
        return self.run

    def _stored(self) -> Run | None:
        """Read the run that the folder holds. If its summary is damaged, its origin serves."""
        stored = None
        if self._is_first and not self._folder.is_free():
            if not self._folder.origin.exists():
                self._folder.require_free()
            try:
                stored = read_run(self._folder)
            except Damaged:
                stored = read_origin(self._folder)
        return self.communicator.broadcast(stored)

    def _takes_as_it_is(self, stored: Run | None) -> bool:
        if stored is None or has_more_to_do(stored, self.spec):
            return False
        setting = None
        if self.spec.home is None:  # or a sweep has checked it, and its job was started again
            _, setting, _ = self._prepared(stored)
            seconds = stored.metrics.get("simulated_seconds", 0)
            cost = stored.iterations, stored.gradient_evaluations, seconds
            require_not_past(stored, self.spec, *cost)
            correction = correction_of(stored, of_numbers=True)
            if correction:
                self.observer.warned(f"{self._folder.path}: {correction} Choose another folder.")
        stored.require_whole()
        self.run = replace(stored, method=setting.method) if setting else stored
        self.is_reused = True
        return True

    def _go_on_or_begin(self) -> None:
        stored = self._stored()
        try:
            self._compute(stored)
        except InputsChanged as error:
            if self.spec.home is None:
                raise
            reason, kept = str(error).split(". ")[0], set_aside(self._folder.path).name
            self.observer.warned(f"{reason}. The run is set aside as {kept}, and is made again.")
            self._compute(None)

    def _prepared(self, stored: Run | None) -> tuple[Run, Setting, Plan]:
        """Build the setting. A stored run keeps its choices, and must have the same inputs."""
        spec = settled = self.spec
        if stored:
            spec, settled = continued(stored, spec)
        with self.observer.during(Stage.READING):
            run, setting, plan = prepared(settled, self.communicator, self._watch.reads.libraries)
        run = self._with_reads(as_asked(run, spec))
        for title, planned in self.planned.items():
            if planned.path and planned.sha256 != run.inputs.get(title, planned).sha256:
                raise InputError(f"{planned.path} changed while the runs were being made.")
        if self.replayed:
            changes = changes_since(self.replayed, run)
            run = with_warnings(run, *(f"{each}. The residuals may differ." for each in changes))
        if stored is None:
            return run, setting, plan
        stored = with_todays_objects(stored, run, setting, self.observer.warned)
        # A process may see only its own agents' files.
        found = self.communicator.collect(changes_since(stored, run))
        changes = [change for change in found[0] if all(change in own for own in found)]
        if changes:
            raise InputsChanged(f"{changes[0]}. Restore it to resume, or choose another folder.")
        if stored.has_step_size and setting.schedule.name == "step":
            unit = "epochs" if stored.spec.epochs else "iterations"
            if bool(stored.spec.epochs) != bool(spec.epochs):
                raise InputError(f"This run's decay counts {unit}, so give its length in {unit}.")
        return taken_over(stored, run), setting, plan

    def _with_reads(self, run: Run) -> Run:
        """Add all that the user's code has read so far, on any process."""
        if not has_users_code(self.spec):
            return run
        with unwatched():
            reads = self._watch.reads
            inputs = code_inputs(self.spec) | read_inputs(reads, "opened", None, Path.cwd())
            own = inputs, packages_of(self.spec, reads.libraries)
        for inputs, packages in self.communicator.collect(own):
            files = {title: each for title, each in inputs.items() if each.path}
            run = replace(run, inputs=run.inputs | files, packages=run.packages | packages)
        return run

    def _compute(self, stored: Run | None) -> None:
        # In a sweep, even bad input must leave a summary.
        with self._keeping_failure(self.spec.home is not None and stored is None):
            self.run, setting, plan = self._prepared(stored)
            saved, kept = self._checkpoint(stored) if stored else (None, b"")
            if saved:
                require_resumable(setting)
            self.observer.prepared(self.run, setting, plan)
            require_rules_of_run(setting, plan)
            for warning in self.run.run_warnings:
                self.observer.noted(warning)
        self._timing.setup_seconds = self._lap()
        with self._keeping_failure(self._is_first):
            if self._is_first:
                self._folder.summary.unlink(missing_ok=True)
            setting = self._choose(setting, plan)
            self._timing.tuning_seconds = self._lap()
            self._iterate(setting, plan, saved, kept)

    def _checkpoint(self, stored: Run) -> tuple[Checkpoint | None, bytes]:
        """Return the state to go on from, and the rows up to it. A damaged run starts again."""
        saved, kept, damage = None, b"", None
        try:
            if stored.has_ended and not has_more_to_do(stored, self.spec):
                stored.require_whole()
            saved = Checkpoints(self._folder.path, self.communicator).load()
            if saved and self._is_first:
                kept = rows_up_to(self._folder.residuals, saved)
        except Damaged as error:
            damage = str(error)
        damage = next(filter(None, self.communicator.collect(damage)), None)
        if damage and self._is_first:
            place = self._folder.set_results_aside().name
            self.observer.warned(f"{damage} It is set aside in {place}, and the run starts again.")
        if damage or not saved:
            return None, b""
        evaluations = self.communicator.count(saved.evaluations)
        stored = replace(stored, read=self.run.read)
        require_not_past(stored, self.spec, saved.iteration, evaluations, saved.simulated_seconds)
        return saved, kept

    def _choose(self, setting: Setting, plan: Plan) -> Setting:
        """Settle the step size and the parameters, and store the spec with nothing left open."""
        folder, choice = self._folder, None
        if not self.run.has_step_size:
            if self._is_first and (setting.step_size.rule or setting.to_tune):
                write_origin(self.run, folder)  # the search may be cut short
                folder.write_spec(self.run.spec)
            search = Search(self.run, setting, plan, self._with_reads, self.observer.trying)
            with self.observer.during(Stage.TUNING):
                choice = self.communicator.broadcast(search.choice())  # machines round differently
            self.run = self._with_reads(with_choice(search.run, choice))
            setting = setting.tuned(choice.tuned)
        if self._is_first:
            write_origin(self.run, folder)
            spec = settled_spec(self.run, setting)
            folder.write_spec(spec.with_keys({"record_every": plan.cadence}))
            if choice and choice.certificate:
                write_arrays(folder.certificate, arrays_of(choice.certificate))
        self.observer.chose(self.run, setting)
        if choice and choice.warning:
            self.observer.noted(choice.warning)
        return setting

    def _iterate(self, setting: Setting, plan: Plan, saved: Checkpoint | None, kept: bytes) -> None:
        folder, gather = self._folder, self.communicator.gather
        if saved:
            self.observer.resumed(saved.iteration)
        with self.observer.during(Stage.RUNNING):
            runner = Runner(setting, [self.run.alpha], plan)
            if saved:
                runner.restore(saved.arrays)
                saved.arrays.clear()
            seconds = self.spec.checkpoint_seconds
            recorder = Recorder(runner, setting, folder, seconds, self._store_reads)
            outcome = recorder.record(kept, self.signals, self.observer)
        estimates = gather(outcome.estimates)
        buffers = None if outcome.buffers is None else gather(outcome.buffers)
        self._store_reads()
        self._timing.run_seconds = self._lap()
        run = replace(with_outcome(self.run, outcome, setting), time=self._timing)
        if self._is_first:
            with unwatched():
                folder.write_estimates(estimates, buffers)
                run = replace(run, checksums=folder.checksums(quoted_digest(run)))
                write_summary(run, folder)
                if not outcome.can_go_on:
                    Checkpoints(folder.path, self.communicator).clear()
        self.run = run

    def _store_reads(self) -> None:
        """Keep origin.json up to date, since a checkpoint depends on all that has been read."""
        before, self.run = self.run, self._with_reads(self.run)
        is_same = (before.inputs, before.packages) == (self.run.inputs, self.run.packages)
        if self._is_first and not is_same:
            write_origin(self.run, self._folder)

    @contextmanager
    def _keeping_failure(self, is_kept: bool) -> Iterator[None]:
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            self.run = replace(failed(self.run, error), time=self._timing, versions=versions())
            if is_kept:
                with suppress(InputError):  # the disk may be what failed
                    write_summary(self.run, self._folder)
            raise


def failed(run: Run, error: BaseException) -> Run:
    if isinstance(error, KeyboardInterrupt):
        return replace(run, status=Status.INTERRUPTED, message=STOPPED_EARLY)
    return replace(run, status=Status.FAILED, message=describe(error))
