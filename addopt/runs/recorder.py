"""Watching a run: its rows go to disk, with checkpoints, until it ends or a signal comes."""

import time
from collections.abc import Callable
from contextlib import closing, nullcontext

import numpy as np

from addopt.running.rows import Rows
from addopt.running.runner import Outcome, Runner
from addopt.running.setting import Setting
from addopt.runs.checkpoints import Checkpoint, Checkpoints
from addopt.runs.folder import RunFolder
from addopt.runs.observer import Observer
from addopt.runs.residual_log import ResidualLog
from addopt.runs.signals import Signals
from addopt.spec.watching import unwatched

_NEWS_SECONDS = 0.2  # between updates of the progress bar, each of which fits a rate


class Recorder:
    """Every process has a recorder, and only that of the first writes residuals.csv."""

    def __init__(
        self,
        runner: Runner,
        setting: Setting,
        folder: RunFolder,
        checkpoint_seconds: float,
        before_saving: Callable[[], None],
    ) -> None:
        self._runner, self._setting, self._folder = runner, setting, folder
        self._checkpoint_seconds, self._before_saving = checkpoint_seconds, before_saving
        self._log: ResidualLog | None = None
        self._save_at = time.monotonic() + checkpoint_seconds
        self._news_at = time.monotonic() + _NEWS_SECONDS

    def record(self, kept: bytes, signals: Signals, observer: Observer) -> Outcome:
        """Run to the end, and write the rows after those that are `kept`."""
        communicator, has_residual = self._setting.communicator, self._setting.judge.knows_optimum
        if communicator.rank == 0:
            self._log = ResidualLog(self._folder.residuals, kept, has_residual)
        with closing(self._log) if self._log else nullcontext():
            with signals.deferred_briefly():
                (outcome,) = self._runner.run(lambda rows: self._watch(rows, signals, observer))
            if outcome.can_go_on:
                self._save()
            # It comes after the checkpoint, so that a resumed run drops it.
            if self._log and outcome.closing:
                self._log.append(outcome.closing)
        communicator.barrier()
        return outcome

    def _watch(self, rows: Rows | None, signals: Signals, observer: Observer) -> bool:
        if self._log and rows:
            self._log.append(rows)
        now = time.monotonic()
        if now >= self._news_at:
            self._news_at = now + _NEWS_SECONDS
            observer.advanced(self._runner.progress())
        flags = np.array([signals.received, now >= self._save_at], float)
        stop, is_due = self._setting.communicator.total(flags)
        if stop or self._runner.finished:
            signals.heeded()
        elif is_due:
            self._save()
        return bool(stop)

    @unwatched()
    def _save(self) -> None:
        began, log = time.monotonic(), self._log
        self._before_saving()
        if log:
            log.sync()
        size, checksum = (log.size, log.checksum) if log else (0, None)
        checkpoint = Checkpoint(self._runner.iteration, size, checksum, self._runner.snapshot())
        Checkpoints(self._folder.path, self._setting.communicator).save(checkpoint)
        # However large the state, saving it takes at most a tenth of the time.
        pause = max(self._checkpoint_seconds, 9 * (time.monotonic() - began))
        self._save_at = time.monotonic() + pause
