"""One worker process, as its parent sees it, and what the two say to each other."""

import os
import socket
import subprocess
import sys
from dataclasses import dataclass
from typing import Any, Protocol

from overlap_service.serving.pipe import Pipe
from overlap_solvers.errors import SolverError

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


@dataclass(frozen=True)
class Finished:
    """The last word on a job. A process that is not `reusable` has messages yet to come to it."""

    result: bytes | None = None
    error: SolverError | None = None
    reusable: bool = True


class Job(Protocol):
    def do(self, pipe: Pipe) -> Finished:
        """Runs in the worker, and may speak to the parent meanwhile."""


class StartError(Exception):
    """Says why a process did not become ready."""


def resident_bytes(pid: int) -> int:
    """A process's memory, or 0 where the system does not tell.

    Watching this covers every library alike. Under an rlimit each fails in its own way, and some
    abort.
    """
    try:
        with open(f"/proc/{pid}/statm", "rb") as sizes:
            return int(sizes.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


class Process:
    def __init__(self, warm: bool) -> None:
        # The parent may have found our packages through changes to `sys.path`.
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        ours, theirs = socket.socketpair()
        with ours, theirs:
            arguments = ["-m", "overlap_service.serving.worker", str(theirs.fileno())]
            # In a session of its own, a signal meant for the server does not end a solve.
            self._popen = subprocess.Popen(
                [sys.executable, "-P", *arguments, "warm" if warm else "cold"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ONE_THREAD | {"PYTHONPATH": path},
                start_new_session=True,
            )
            self._pipe = Pipe(ours.dup())
        self.memory_at_start = 0

    def await_ready(self) -> None:
        try:
            trouble = self._pipe.receive()
        except (EOFError, OSError):
            raise StartError(f"it ended with status {self._popen.wait()}") from None
        if trouble is not None:
            raise StartError(trouble)
        self.memory_at_start = self.memory()

    def send(self, message: object) -> None:
        self._pipe.send(message)

    def receive(self, seconds: float) -> Any:
        """The next message, or None if there is none in time."""
        return self._pipe.receive() if self._pipe.poll(seconds) else None

    def memory(self) -> int:
        return resident_bytes(self._popen.pid)

    @property
    def alive(self) -> bool:
        return self._popen.poll() is None

    def kill(self) -> None:
        self._popen.kill()
        self._popen.wait()

    def close(self) -> None:
        self.kill()
        self._pipe.close()
