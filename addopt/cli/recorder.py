"""Watching a run: its residuals go to disk, with checkpoints, until it ends or a signal comes."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from addopt.cli.console import progress, say
from addopt.cli.schema import Config
from addopt.running.metrics import Rows
from addopt.running.runner import Outcome, Runner
from addopt.running.setting import Setting
from addopt.running.verdict import OUT_OF_ITERATIONS
from addopt.storage.checkpoints import Checkpoint, Checkpoints
from addopt.storage.folder import RunFolder
from addopt.storage.residual_log import ResidualLog


class Signals:
    """Ctrl-C and SIGTERM. While `deferred`, the first only sets `received`."""

    def __init__(self) -> None:
        self.received = 0
        self.deferred = False
        self._at = 0.0

    @property
    def exit_code(self) -> int:
        return 128 + (self.received or signal.SIGINT)

    @contextmanager
    def caught(self) -> Iterator[None]:
        may_catch = threading.current_thread() is threading.main_thread()
        wanted = (signal.SIGINT, signal.SIGTERM) if may_catch else ()
        previous = {number: signal.signal(number, self._handle) for number in wanted}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _handle(self, number: int, frame: Any) -> None:
        # Launchers often repeat a signal, so only a second Ctrl-C by hand counts as impatience.
        impatient = self.received and number == signal.SIGINT and time.monotonic() > self._at + 0.5
        self.received, self._at = number, time.monotonic()
        if impatient or not self.deferred:
            raise KeyboardInterrupt


def record(
    setting: Setting,
    alpha: float,
    config: Config,
    folder: RunFolder,
    saved: Checkpoint | None,
    signals: Signals,
    shown: bool,
) -> Outcome:
    """Every process calls this; only the first writes residuals.csv."""
    engine, checkpoints = setting.engine, Checkpoints(folder.path, setting.engine)
    runner = Runner(setting, [alpha], objective_gap=config.objective_gap)
    if saved:
        runner.restore(saved.arrays)
        saved.arrays.clear()
        if shown:
            say(f"Resuming from iteration {saved.iteration:,}")
    signals.deferred = True
    with ExitStack() as stack:
        log = None
        if engine.rank == 0:
            keep = saved.residual_bytes if saved else 0
            log = stack.enter_context(closing(ResidualLog(folder.residuals, keep)))
        move = stack.enter_context(progress("Running", config.iterations, shown))
        due = time.monotonic() + config.checkpoint_seconds

        def save(k: int) -> None:
            nonlocal due
            began = time.monotonic()
            if log:
                log.sync()
            checkpoints.save(Checkpoint(k, log.size if log else 0, runner.snapshot()))
            # However large the state, saving it takes at most a tenth of the time.
            due = time.monotonic() + max(config.checkpoint_seconds, 9 * (time.monotonic() - began))

        def watch(rows: Rows) -> bool:
            k = int(rows.iteration[-1])
            if log:
                log.append(rows)
            move(k, rows.residual[-1, 0])
            stop, is_due = engine.total(
                np.array([signals.received, time.monotonic() >= due], float)
            )
            if (stop or is_due) and not runner.finished:
                save(k)
            return bool(stop)

        (outcome,) = runner.run(config.iterations, config.tolerance, watch)
        if outcome.status in OUT_OF_ITERATIONS:  # the user may want to go on
            save(outcome.iterations)
    engine.wait_for_all()
    return outcome
