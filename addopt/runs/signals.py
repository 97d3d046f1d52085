"""Stopping a run at a point from which it can go on."""

import _thread
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType
from typing import Any

_PATIENCE = 4.0  # seconds
_RETRY = 0.05  # seconds until a signal that came at a bad moment is raised again
# An import may swallow an exception, or turn it into another. So do the callbacks of numba's LLVM.
_SWALLOWING = ("importlib._bootstrap", "llvmlite.")


class Signals:
    """Ctrl-C and SIGTERM are caught here. While `deferred`, the first only sets `received`.

    submitit ignores SIGTERM, and requeues its job on the signal that follows. So in one of its
    jobs, that later signal is caught in place of SIGTERM, and `hand_back` then passes it on.
    """

    def __init__(self) -> None:
        self.received = 0
        self.deferred = False
        self._at = self._first_at = 0.0
        self._retry: threading.Timer | None = None
        self._deadline: threading.Timer | None = None

    @property
    def exit_code(self) -> int:
        return 128 + (self.received or signal.SIGINT)

    def stopped(self) -> None:
        """Say that a KeyboardInterrupt has ended the run, whether or not a signal raised it."""
        self.received = self.received or signal.SIGINT

    def pass_on(self) -> None:
        """Let the caller's own handler have the signal that came, now that the state is saved."""
        if self.received:
            signal.raise_signal(self.received)

    @contextmanager
    def caught(self, only_ctrl_c: bool = False) -> Iterator[None]:
        may_catch = threading.current_thread() is threading.main_thread()
        others = [] if only_ctrl_c else [_requeue_signal() or signal.SIGTERM]
        wanted = [signal.SIGINT, *others] if may_catch else []
        previous = {number: signal.signal(number, self._handle) for number in wanted}
        hook = sys.unraisablehook
        if may_catch:
            sys.unraisablehook = partial(self._unraisable, hook)
        try:
            yield
        finally:
            if may_catch:
                sys.unraisablehook = hook
            if self._retry:
                self._retry.cancel()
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

    def _handle(self, number: int, frame: FrameType | None) -> None:
        # Launchers often repeat a signal, so only a second Ctrl-C by hand counts as impatience.
        impatient = self.received and number == signal.SIGINT and time.monotonic() > self._at + 0.5
        self.received, self._at = number, time.monotonic()
        self._first_at = self._first_at or self._at
        if self.deferred and not impatient:
            if self._deadline and not self._deadline.ident:
                self._deadline.start()
        elif _may_swallow(frame) and self._at < self._first_at + _PATIENCE:
            self._raise_later()
        else:
            raise KeyboardInterrupt

    def _unraisable(self, report: Callable[[Any], object], lost: Any) -> None:
        """Python drops an exception in a finalizer, and numba has many of those."""
        if self.received and lost.exc_type is KeyboardInterrupt:
            self._raise_later()
        else:
            report(lost)

    def _raise_later(self) -> None:
        self._retry = threading.Timer(_RETRY, _thread.interrupt_main, [self.received])
        self._retry.start()


def _may_swallow(frame: FrameType | None) -> bool:
    frames = [each for each, _ in traceback.walk_stack(frame)] if frame else []
    return any(str(each.f_globals.get("__name__")).startswith(_SWALLOWING) for each in frames)


def _requeue_signal() -> int | None:
    """Find the signal on which submitit would requeue this process, if it started it."""
    for number in signal.valid_signals():  # on Windows, `Signals` also has console events
        if getattr(signal.getsignal(number), "__name__", "") == "checkpoint_and_try_requeue":
            return number
    return None
