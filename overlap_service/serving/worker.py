"""A worker process: it runs the tasks that arrive on its socket, one at a time."""

import os
import sys
import threading
import time
import warnings
from importlib import import_module
from multiprocessing.connection import Connection

from overlap_service.rpcs import SERVICE_FILES, owning_up
from overlap_solvers.errors import SolverError

# The modules that the handlers import only when needed. Those with kernels have a `warm_up`.
SOLVERS = (
    "backends.highs",
    "backends.network_simplex",
    "stratification.stratifying",
    "redesign.annealing",
)


def warm_up() -> None:
    """Import every solver and compile or load its kernels, so that no request waits for that."""
    for file in SERVICE_FILES:
        import_module(f"overlap_service.handlers.{file}")
    for name in SOLVERS:
        getattr(import_module(f"overlap_solvers.{name}"), "warm_up", lambda: None)()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def main(descriptor: int, warm: bool) -> None:
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    # The server's standard error holds JSON lines alone.
    warnings.simplefilter("ignore")
    if warm:
        warm_up()
    with Connection(descriptor) as pipe:
        try:
            pipe.send("ready")
            while True:
                task, items = pipe.recv()
                try:
                    with owning_up():
                        outcome: object = [task(item) for item in items]
                except SolverError as error:
                    outcome = error
                pipe.send(outcome)
                del task, items, outcome
        except (EOFError, OSError):
            return


if __name__ == "__main__":
    main(int(sys.argv[1]), warm=sys.argv[2] == "warm")
