"""Jobs on all cores. A signal stops each of them at a point from which it can go on."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace

from addopt.cli.job import Ending, Job
from addopt.errors import InputError
from addopt.lifecycle.signals import Signals

_REMINDER_SECONDS = 3  # a worker between two jobs ignores signals, so they are repeated


def run_in_workers(
    jobs: Sequence[Job], workers: int, signals: Signals, tell: Callable[[Job, Ending], None]
) -> None:
    """Run the jobs in worker processes, and `tell` each ending. A signal leaves some unstarted."""
    waiting, remind_at = list(jobs[::-1]), 0.0
    running: dict[Future[Ending], Job] = {}
    signals.deferred = True
    context = multiprocessing.get_context("spawn")  # a fork would inherit running threads
    with ProcessPoolExecutor(workers, context, _prepare, (workers > 1,)) as pool:
        try:
            while running or (waiting and not signals.received):
                while waiting and len(running) < workers and not signals.received:
                    job = waiting.pop()
                    running[pool.submit(replace(job, quiet=True).run_once)] = job
                if signals.received and time.monotonic() >= remind_at:
                    remind_at = time.monotonic() + _REMINDER_SECONDS
                    _stop_workers()
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    tell(running.pop(future), future.result())
        except BrokenProcessPool:
            if not signals.received:
                raise InputError(
                    "A worker was killed, perhaps for lack of memory. Set NUMBA_NUM_THREADS to a "
                    "smaller number of workers, and go on with resume=DIR."
                ) from None


def _stop_workers() -> None:
    for worker in multiprocessing.active_children():
        with suppress(OSError):
            worker.terminate()


def _prepare(one_thread: bool) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if one_thread:
        os.environ["NUMBA_NUM_THREADS"] = "1"
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """End this worker when its parent dies, or it would keep its run locked."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
