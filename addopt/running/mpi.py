"""Real message passing: each rank holds a block of agents and talks only to the ranks it must."""

import atexit
import os
import pickle
import sys
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from addopt.arrays import Array
from addopt.communicator import Communicator
from addopt.errors import InputError
from addopt.running.mpi_launcher import launched, mismatch

_PACKET, _ALARM = 1, 2  # message tags
_ALARM_BYTES = 4096  # of a failure's message, whose buffer must exist before it comes
_PATIENCE = 600  # seconds that a failed rank gives the first one to report, before it aborts
_yield_core = getattr(os, "sched_yield", lambda: None)


class MpiCommunicator(Communicator):
    """A rank that fails tells the first rank, which listens whenever it waits.

    So there is one message however many ranks fail, and no rank waits for a dead one.
    """

    def __init__(self) -> None:
        self.world = MPI.COMM_WORLD
        self.rank, self.size = self.world.rank, self.world.size
        started = launched().size
        if started not in (None, self.size):
            raise mismatch(f"It started {started} ranks, but MPI sees {self.size}")
        neighbours = self.world.Split_type(MPI.COMM_TYPE_SHARED).size
        if neighbours > 1:  # ranks on one machine share its cores
            os.environ.setdefault("NUMBA_NUM_THREADS", "1")
        self._alarm, self._alarm_text = None, bytearray(_ALARM_BYTES)
        if self.rank == 0:
            self._alarm = self.world.Irecv(self._alarm_text, MPI.ANY_SOURCE, _ALARM)
            atexit.register(self._stop_listening)

    def total(self, values: Array) -> Array:
        values = np.asarray(values, dtype=float, order="C")
        result = np.empty(values.shape)
        self._wait([self.world.Iallreduce(values, result)])
        return result

    def collect(self, value: Any) -> list[Any]:
        # mpi4py's own allgather would block, and so miss another rank's failure.
        own, sizes = pickle.dumps(value), np.empty(self.size, np.int64)
        size = np.array([len(own)], np.int64)
        self._wait([self.world.Iallgather(size, sizes)])
        joined = np.empty(sizes.sum(), np.uint8)
        self._wait([self.world.Iallgatherv([own, MPI.BYTE], [joined, sizes.tolist(), MPI.BYTE])])
        return [pickle.loads(part.data) for part in np.split(joined, sizes.cumsum()[:-1])]

    def swap(self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> None:
        requests = [self.world.Irecv(rows, rank, _PACKET) for rank, rows in incoming.items()]
        requests += [self.world.Isend(rows, rank, _PACKET) for rank, rows in outgoing.items()]
        self._wait(requests)

    def _wait(self, requests: list[MPI.Request]) -> None:
        while not MPI.Request.Testall(requests):
            if self._alarm and self._alarm.Test():
                raise InputError(self._alarm_text.rstrip(b"\0").decode(errors="replace"))
            _yield_core()  # with more ranks than cores, spinning would starve the awaited rank

    def pass_on(self, message: str) -> None:
        if self.rank > 0:
            text = f"On rank {self.rank}: {message}".encode(errors="replace")[:_ALARM_BYTES]
            self.world.Send(text, 0, _ALARM)
            time.sleep(_PATIENCE)
            print(text.decode(errors="replace"), file=sys.stderr)
            self.abandon(1)

    def abandon(self, exit_code: int) -> None:
        if self.size > 1:
            sys.stdout.flush()
            sys.stderr.flush()
            time.sleep(0.2)  # for the launcher to pass on what was printed
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Abort would add a message of its own
            self.world.Abort(exit_code)

    def _stop_listening(self) -> None:
        if self._alarm:
            self._alarm.Cancel()
            self._alarm.Wait()
