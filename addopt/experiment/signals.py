"""Stopping a run at a point from which it can go on."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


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
