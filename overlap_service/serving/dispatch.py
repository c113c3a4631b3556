"""Has a request answered in other processes, so that the server's own only moves bytes.

Most requests go whole to one worker. One that is worth spreading goes to a coordinator: a process
that runs the handler and sends its tasks back here, to be passed on to the workers. Either kind of
process can be killed, and its memory is watched.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from overlap_service.call import Call
from overlap_service.limits import Limits
from overlap_service.rpcs import Rpc, respond_to_bytes, rpc_of, services
from overlap_service.serving.batches import Batch, Batching
from overlap_service.serving.pipe import Pipe
from overlap_service.serving.pool import Pool, Share
from overlap_service.serving.process import Finished, Process
from overlap_solvers.errors import SolverError
from overlap_solvers.work import ThisProcess

# A request this short has too few strata to be worth spreading.
SMALL_BYTES = 4096


@dataclass(frozen=True)
class Request:
    """A job that says each reply of a stream as bytes. With `workers`, it says batches too."""

    rpc: Rpc
    data: bytes
    limits: Limits
    workers: int = 0

    def do(self, pipe: Pipe) -> Finished:
        batching = Batching(self.workers, pipe.send, pipe.receive)
        call = Call(self.limits, batching if self.workers else ThisProcess())
        only_reply = None
        try:
            for reply in respond_to_bytes(self.rpc, self.data, call):
                if self.rpc.streams:
                    pipe.send(reply)
                else:
                    only_reply = reply
        except SolverError as error:
            return Finished(error=error, reusable=not batching.uncollected)
        return Finished(only_reply, reusable=not batching.uncollected)


def _spreads(rpcs: list[Rpc]) -> set[Rpc]:
    return {rpc for rpc in rpcs if getattr(rpc.handler, "spreads", False)}


def _deliver(coordinator: Process, outcome: tuple[int, Finished]) -> None:
    # If the coordinator is gone, the thread that listens to it says so.
    with suppress(OSError):
        coordinator.send(outcome)


class Dispatcher:
    def __init__(self, workers: int, limits: Limits) -> None:
        self._limits = limits
        self.workers = Pool(workers, warm=True, limits=limits)
        self.coordinators = Pool(2 * workers + 2, warm=False, growing=True, limits=limits)
        self._spreading: set[Rpc] = set()

    @property
    def ready(self) -> bool:
        return self.workers.ready and self.coordinators.ready

    def learn_which_spread(self) -> None:
        """A coordinator is asked, which loads the handlers there and keeps them out of here."""
        rpcs = [rpc_of(method) for service in services() for method in service.methods]
        self._spreading = Share(self.coordinators).run(_spreads, rpcs)

    def look_after(self) -> None:
        """Replace processes that have ended, and raise if that has proved impossible."""
        for pool in (self.workers, self.coordinators):
            pool.bury_the_dead()
            pool.require_startable()

    def answer(
        self, rpc: Rpc, data: bytes, stopped: threading.Event, send: Callable[[bytes], None]
    ) -> bytes | None:
        """The reply, or None for a stream, whose replies go to `send`."""
        share = Share(self.workers, stopped)

        def hear(process: Process, message: Batch | bytes) -> None:
            if isinstance(message, Batch):
                share.submit(message, partial(_deliver, process))
            else:
                send(message)

        if len(data) > SMALL_BYTES and rpc in self._spreading:
            request = Request(rpc, data, self._limits, self.workers.size)
            finished = Share(self.coordinators, stopped).do(request, hear)
        else:
            finished = share.do(Request(rpc, data, self._limits), hear)
        if finished.error is not None:
            raise finished.error
        return finished.result

    def close(self) -> None:
        self.workers.close()
        self.coordinators.close()
