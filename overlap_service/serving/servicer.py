"""The life of one call in the server: admission, a worker, and the answer or its status."""

import hmac
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import grpc

from overlap_service.call import Call
from overlap_service.limits import Limits
from overlap_service.rpcs import Rpc, owning_up, respond, respond_to_bytes, rpc_of
from overlap_service.serving.pool import AbandonedError, Pool, Share
from overlap_service.serving.status import (
    KINDS,
    BusyError,
    StoppingError,
    UnauthenticatedError,
    status_of,
)
from overlap_service.serving.telemetry import Metrics, log
from overlap_solvers.errors import Fault, InternalError, SolverError

# A request this short has too few strata to be worth spreading.
SMALL_BYTES = 4096


class Servicer:
    def __init__(self, pool: Pool, limits: Limits, queue: int, token: str | None) -> None:
        self._pool, self._limits, self._token = pool, limits, token
        self._capacity, self._admitted, self._stopping = pool.size + queue, 0, False
        self._changed = threading.Condition()
        self._spreading: set[Rpc] = set()
        self.metrics = Metrics(pool)
        self.metrics.admitted.set_function(lambda: self._admitted)

    def drain(self) -> None:
        """Admit no more calls, and wait for those that were admitted."""
        with self._changed:
            self._stopping = True
            self._changed.wait_for(lambda: not self._admitted, self._limits.max_solve_seconds)

    @contextmanager
    def _admission(self) -> Iterator[None]:
        with self._changed:
            if self._stopping:
                raise StoppingError(Fault("STOPPING", "The server is stopping.", "Use another."))
            if self._admitted >= self._capacity:
                remedy = "Try again later, or raise the server's --max-queue."
                raise BusyError(Fault("QUEUE_FULL", "The server's queue is full.", remedy))
            self._admitted += 1
        try:
            yield
        finally:
            with self._changed:
                self._admitted -= 1
                self._changed.notify_all()

    def handlers(self, service: Any) -> grpc.GenericRpcHandler:
        """Requests stay bytes here, so that a large one is parsed in its worker."""
        methods: dict[str, Any] = {}
        for rpc in map(rpc_of, service.methods):
            if getattr(rpc.handler, "spreads", False):
                self._spreading.add(rpc)
            if rpc.streams:
                methods[rpc.name] = grpc.unary_stream_rpc_method_handler(partial(self._answer, rpc))
            else:
                methods[rpc.name] = grpc.unary_unary_rpc_method_handler(partial(self._one, rpc))
        return grpc.method_handlers_generic_handler(service.full_name, methods)

    def _one(self, rpc: Rpc, data: bytes, context: grpc.ServicerContext) -> bytes:
        (response,) = self._answer(rpc, data, context)
        return response

    def _authenticate(self, context: grpc.ServicerContext) -> None:
        if self._token is None:
            return
        given = str(dict(context.invocation_metadata()).get("authorization", ""))
        if not hmac.compare_digest(given.encode(), f"Bearer {self._token}".encode()):
            message = "The bearer token is missing or wrong."
            raise UnauthenticatedError(Fault("UNAUTHENTICATED", message, "See --token-file."))

    def _compute(self, rpc: Rpc, data: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        end = time.monotonic() + self._limits.max_solve_seconds

        def check() -> None:
            if not context.is_active():
                raise AbandonedError
            if time.monotonic() > end:
                raise self._limits.exceeded("max_solve_seconds", "The request needs more seconds")

        share = Share(self._pool, check)
        if len(data) > SMALL_BYTES and rpc in self._spreading:
            for response in respond(rpc, rpc.parse(data), Call(self._limits, share)):
                yield response.SerializeToString()
        else:
            yield from share.run(respond_to_bytes, (rpc, data, Call(self._limits)))

    def _answer(self, rpc: Rpc, data: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        request_id, start, code = os.urandom(8).hex(), time.monotonic(), "CANCELLED"
        facts: dict[str, object] = {}
        context.set_trailing_metadata((("request-id", request_id),))
        try:
            self._authenticate(context)
            with self._admission(), owning_up():
                yield from self._compute(rpc, data, context)
            code = "OK"
        except SolverError as error:
            code = KINDS[type(error)][0].name
            facts["faults"] = sorted({fault.code for fault in error.faults})
            if isinstance(error, InternalError):
                facts["cause"] = error.faults[0].message
            status = status_of(error)
            context.set_trailing_metadata((*status.trailing_metadata, ("request-id", request_id)))
            context.abort(status.code, status.details)
        finally:
            seconds = time.monotonic() - start
            self.metrics.requests.labels(rpc.name, code).inc()
            self.metrics.seconds.labels(rpc.name).observe(seconds)
            log(
                "call",
                request_id=request_id,
                rpc=rpc.name,
                code=code,
                seconds=round(seconds, 4),
                **facts,
            )
