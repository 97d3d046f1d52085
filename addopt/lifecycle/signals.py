"""Stopping a run at a point from which it can go on."""

import _thread
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_PATIENCE = 4.0  # seconds


class Signals:
    """Ctrl-C and SIGTERM are caught here. While `deferred`, the first only sets `received`.

    submitit ignores SIGTERM, and requeues its job on the signal that follows. So in one of its
    jobs, that later signal is caught in place of SIGTERM, and `hand_back` then passes it on.
    """

    def __init__(self) -> None:
        self.received = 0
        self.deferred = False
        self._at = 0.0
        self._deadline: threading.Timer | None = None

    @property
    def exit_code(self) -> int:
        return 128 + (self.received or signal.SIGINT)

    @contextmanager
    def caught(self) -> Iterator[None]:
        may_catch = threading.current_thread() is threading.main_thread()
        wanted = (signal.SIGINT, _requeue_signal() or signal.SIGTERM) if may_catch else ()
        previous = {number: signal.signal(number, self._handle) for number in wanted}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    @contextmanager
    def deferred_briefly(self) -> Iterator[None]:
        """Defer a signal for a few seconds. One step or metric of a network can take minutes."""
        self.deferred, self._deadline = True, threading.Timer(_PATIENCE, self._insist)
        try:
            yield
        finally:
            self.heeded()

    def heeded(self) -> None:
        """Say that the run is about to stop by itself, however long its checkpoint takes."""
        if self._deadline:
            self._deadline.cancel()

    def _insist(self) -> None:
        self.deferred = False
        _thread.interrupt_main(signal.Signals(self.received))

    def hand_back(self) -> bool:
        """Let submitit requeue the job, if its signal came. True if it did come, but in vain."""
        if not self.received or self.received != _requeue_signal():
            return False
        with suppress(RuntimeError):  # its error for a job that may not be requeued again
            signal.raise_signal(self.received)
        return True

    def _handle(self, number: int, frame: Any) -> None:
        # Launchers often repeat a signal, so only a second Ctrl-C by hand counts as impatience.
        impatient = self.received and number == signal.SIGINT and time.monotonic() > self._at + 0.5
        self.received, self._at = number, time.monotonic()
        if impatient or not self.deferred:
            raise KeyboardInterrupt
        if self._deadline and not self._deadline.ident:
            self._deadline.start()


def _requeue_signal() -> int | None:
    """Find the signal on which submitit would requeue this process, if it started it."""
    for number in signal.valid_signals():  # on Windows, `Signals` also has console events
        if getattr(signal.getsignal(number), "__name__", "") == "checkpoint_and_try_requeue":
            return number
    return None
