"""Jobs on all cores. A signal stops each of them at a point from which it can go on."""

import _thread
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection

from addopt.errors import InputError
from addopt.running.verdict import Status
from addopt.runs.observer import Observer
from addopt.runs.run import Run
from addopt.runs.signals import Signals

_REMINDER_SECONDS = 3  # a worker between two jobs ignores signals, so they are repeated
_POLL_SECONDS = 0.2  # after which the parent looks whether a signal has come


def run_in_workers(
    jobs: Mapping[int, tuple[Callable[[Observer], tuple[Run, int]], Observer]],
    workers: int,
    signals: Signals,
    tell: Callable[[int, Run], None],
) -> None:
    """Do the jobs in worker processes, and `tell` each run. A signal leaves some unstarted."""
    waiting = list(reversed(list(jobs)))
    running: dict[Future[tuple[Run, int]], int] = {}
    signals.deferred = True
    context = multiprocessing.get_context("spawn")  # a fork would inherit running threads
    # Closing this pipe asks the workers to stop. On Windows, a signal would kill them unsaved.
    workers_end, parents_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _prepare, (workers_end,))
    with workers_end, parents_end, pool:
        try:
            while running or (waiting and not signals.received):
                while waiting and len(running) < workers and not signals.received:
                    number = waiting.pop()
                    job, observer = jobs[number]
                    running[pool.submit(job, _Quiet(observer))] = number
                if signals.received:
                    parents_end.close()
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    number, (run, _) = running.pop(future), future.result()
                    if run.has_result or run.status is Status.FAILED:
                        jobs[number][1].ended(run)
                    tell(number, run)
        except BrokenProcessPool:
            if not signals.received:
                raise InputError(
                    "A worker was killed, perhaps for lack of memory. Set NUMBA_NUM_THREADS to a "
                    "smaller number of workers, and go on with resume=DIR."
                ) from None


class _Quiet(Observer):
    """A worker leaves a run's line to its parent, or it would run into the progress bar."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def warned(self, message: str) -> None:
        self._observer.warned(message)


def _prepare(pipe: Connection) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    os.environ["NUMBA_NUM_THREADS"] = "1"
    threading.Thread(target=_heed_parent, args=(pipe,), daemon=True).start()


def _heed_parent(pipe: Connection) -> None:
    """Stop the job once the pipe closes. End with the parent, or the run would stay locked."""
    with suppress(EOFError, OSError):
        pipe.recv_bytes()
    parent = multiprocessing.parent_process()
    while parent and parent.is_alive():
        _thread.interrupt_main(signal.SIGTERM)
        parent.join(_REMINDER_SECONDS)
    os._exit(1)
