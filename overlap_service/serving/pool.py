"""Worker processes that can be stopped in mid-solve and are shared fairly between requests.

A free worker goes to the waiting request that has had the least computing time so far, so a small
request passes a national one between two of its strata. The executors at hand serve their queue
in order of arrival, which is why this is our own.
"""

import os
import queue
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any

from overlap_service.call import Item, Result
from overlap_solvers.errors import Fault, InternalError, SolverError

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# How often a waiting request looks whether it is still wanted.
GLANCE_SECONDS = 0.05
# Tasks shorter than this travel together, to spare the round trips.
BATCH_SECONDS = 0.1


class WorkerDiedError(InternalError):
    """The process that was computing this request ended."""


class AbandonedError(SolverError):
    """Nobody is waiting for the result any more."""


class _Process:
    def __init__(self, warm: bool) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            arguments = ["-m", "overlap_service.serving.worker", str(theirs.fileno())]
            # In a session of its own, a signal meant for the server does not end a solve.
            self.popen = subprocess.Popen(
                [sys.executable, "-P", *arguments, "warm" if warm else "cold"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD,
                start_new_session=True,
            )
        self.pipe = Connection(ours.detach())

    def end(self) -> None:
        self.popen.kill()
        self.popen.wait()


class Pool:
    """At most `size` tasks run at once. A `warm` pool loads every solver in advance, and keeps a
    spare process so that one which is stopped is replaced at once.
    """

    def __init__(self, size: int, *, warm: bool) -> None:
        self.size, self.busy, self.replaced = size, 0, 0
        self._warm, self._closed = warm, False
        self._changed = threading.Condition()
        self._all: set[_Process] = set()
        self._idle: list[_Process] = []
        self._waiting: list[Share] = []
        for _ in range(size + warm):
            self._start_one()

    def _start_one(self) -> None:
        threading.Thread(target=self._bring_up, daemon=True).start()

    def _bring_up(self) -> None:
        with self._changed:
            if self._closed:
                return
            process = _Process(self._warm)
            self._all.add(process)
        try:
            process.pipe.recv()
        except (EOFError, OSError):
            time.sleep(1)
            with self._changed:
                self._replace(process)
            return
        with self._changed:
            self._idle.append(process)
            self._changed.notify_all()

    def _replace(self, process: _Process) -> None:
        process.end()
        process.pipe.close()
        self._all.discard(process)
        self.replaced += 1
        self._start_one()

    def bury_the_dead(self) -> int:
        """Replace idle processes that have ended. Returns how many are left ready."""
        with self._changed:
            for process in [idle for idle in self._idle if idle.popen.poll() is not None]:
                self._idle.remove(process)
                self._replace(process)
            return len(self._idle)

    def acquire(self, share: "Share") -> _Process:
        with self._changed:
            self._waiting.append(share)
            try:
                while True:
                    share.require_wanted()
                    first = min(self._waiting, key=lambda waiting: waiting.seconds_had)
                    if first is share and self.busy < self.size and self.bury_the_dead():
                        self.busy += 1
                        return self._idle.pop()
                    self._changed.wait(GLANCE_SECONDS)
            finally:
                self._waiting.remove(share)
                self._changed.notify_all()

    def release(self, process: _Process, *, sound: bool) -> None:
        with self._changed:
            self.busy -= 1
            if sound:
                self._idle.append(process)
            else:
                self._replace(process)
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for process in self._all:
                process.end()


def _batches(seconds: Sequence[float]) -> deque[list[int]]:
    """The items' positions, largest first."""
    batches: deque[list[int]] = deque()
    filled = BATCH_SECONDS
    for index in sorted(range(len(seconds)), key=lambda index: -seconds[index]):
        if filled >= BATCH_SECONDS:
            batches.append([])
            filled = 0.0
        batches[-1].append(index)
        filled += seconds[index]
    return batches


class Share:
    """One request's use of a pool. `check` raises when the request should stop."""

    def __init__(self, pool: Pool, check: Callable[[], None] = lambda: None) -> None:
        self._pool, self._check = pool, check
        self._stopped = False
        self.seconds_had = 0.0

    def require_wanted(self) -> None:
        if self._stopped:
            raise AbandonedError
        self._check()

    def _run_all(self, task: Callable[[Item], Result], items: list[Item]) -> list[Result]:
        process, sound = self._pool.acquire(self), False
        start = time.monotonic()
        try:
            process.pipe.send((task, items))
            while not process.pipe.poll(GLANCE_SECONDS):
                self.require_wanted()
            outcome: list[Result] | SolverError = process.pipe.recv()
            sound = True
        except (EOFError, OSError):
            message = "The worker process ended in mid-solve, perhaps for lack of memory."
            remedy = "It has been replaced. Try again, or make the request smaller."
            raise WorkerDiedError(Fault("WORKER_DIED", message, remedy)) from None
        finally:
            self.seconds_had += time.monotonic() - start
            self._pool.release(process, sound=sound)
        if isinstance(outcome, SolverError):
            raise outcome
        return outcome

    def run(self, task: Callable[[Item], Result], item: Item) -> Result:
        return self._run_all(task, [item])[0]

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], seconds: Sequence[float]
    ) -> Iterator[tuple[int, Result]]:
        pending = _batches(seconds)
        count = len(pending)
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def feed() -> None:
            try:
                while batch := pending.popleft():
                    results = self._run_all(task, [items[index] for index in batch])
                    finished.put(list(zip(batch, results, strict=True)))
            except Exception as error:
                finished.put(error)

        feeders = min(self._pool.size, count)
        # An empty batch tells a feeder to stop.
        pending.extend([[]] * feeders)
        for _ in range(feeders):
            threading.Thread(target=feed, daemon=True).start()
        try:
            for _ in range(count):
                if isinstance(outcome := finished.get(), Exception):
                    raise outcome
                yield from outcome
        except BaseException:
            self._stopped = True
            raise
