"""Watching a run: its rows go to disk, with checkpoints, until it ends or a signal comes."""

import time
from contextlib import closing, nullcontext

import numpy as np

from addopt.lifecycle.observer import Observer
from addopt.lifecycle.signals import Signals
from addopt.running.rows import Rows
from addopt.running.runner import Outcome, Runner
from addopt.running.setting import Setting
from addopt.storage.checkpoints import Checkpoint, Checkpoints
from addopt.storage.folder import RunFolder
from addopt.storage.residual_log import ResidualLog

_NEWS_SECONDS = 0.2  # between updates of the progress bar, each of which fits a rate


def record(
    runner: Runner,
    setting: Setting,
    folder: RunFolder,
    saved: Checkpoint | None,
    checkpoint_seconds: float,
    signals: Signals,
    observer: Observer,
) -> Outcome:
    """Run and record. Every process calls this; only the first writes residuals.csv."""
    communicator, checkpoints = setting.communicator, Checkpoints(folder.path, setting.communicator)
    if saved:
        runner.restore(saved.arrays)
        saved.arrays.clear()
    log = None
    if communicator.rank == 0:
        keep = saved.residual_bytes if saved else 0
        log = ResidualLog(folder.residuals, keep, setting.judge.knows_optimum)
    save_at, news_at = time.monotonic() + checkpoint_seconds, time.monotonic() + _NEWS_SECONDS

    def save() -> None:
        nonlocal save_at
        began = time.monotonic()
        if log:
            log.sync()
        checkpoints.save(Checkpoint(runner.iteration, log.size if log else 0, runner.snapshot()))
        # However large the state, saving it takes at most a tenth of the time.
        save_at = time.monotonic() + max(checkpoint_seconds, 9 * (time.monotonic() - began))

    def watch(rows: Rows | None) -> bool:
        nonlocal news_at
        if log and rows:
            log.append(rows)
        now = time.monotonic()
        if now >= news_at:
            news_at = now + _NEWS_SECONDS
            observer.advanced(runner.progress())
        stop, is_due = communicator.total(np.array([signals.received, now >= save_at], float))
        if stop or runner.finished:
            signals.heeded()
        if is_due and not (stop or runner.finished):
            save()
        return bool(stop)

    with closing(log) if log else nullcontext():
        with signals.deferred_briefly():
            (outcome,) = runner.run(watch)
        if outcome.can_go_on:
            save()
        if log and outcome.closing:  # after the checkpoint, so that a resumed run drops it
            log.append(outcome.closing)
    communicator.barrier()
    return outcome
