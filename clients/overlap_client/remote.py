"""The remote transport: channels to replicas, taken in turn, with retries and typed errors."""

import asyncio
import itertools
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

import grpc
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass
from google.rpc import error_details_pb2, status_pb2

from overlap_client import errors
from overlap_client.security import Security

OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2000),
]
# The pause before each round of attempts. A round tries every replica once.
PAUSES = (0.0, 0.1, 0.3, 0.9, 1.8)
KINDS: dict[grpc.StatusCode, type[errors.OverlapError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: errors.InvalidInputError,
    grpc.StatusCode.FAILED_PRECONDITION: errors.InfeasibleError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.LimitExceededError,
    grpc.StatusCode.UNAVAILABLE: errors.UnavailableError,
    grpc.StatusCode.DEADLINE_EXCEEDED: errors.DeadlineExceededError,
    grpc.StatusCode.UNAUTHENTICATED: errors.UnauthenticatedError,
}
# For the statuses that gRPC itself gives, which carry no details of ours.
REMEDIES = {
    grpc.StatusCode.RESOURCE_EXHAUSTED: "Send less, or raise the server's --max-message-bytes.",
    grpc.StatusCode.UNAVAILABLE: "Check the address, the TLS options, and that the server runs.",
    grpc.StatusCode.DEADLINE_EXCEEDED: "Allow more time with --timeout.",
}


def _typed(error: Any) -> errors.OverlapError:
    code = error.code()
    kind = KINDS.get(code, errors.InternalError)
    packed = dict(iter(error.trailing_metadata() or ())).get("grpc-status-details-bin", b"")
    info, listed = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    for detail in status_pb2.Status.FromString(packed).details:
        detail.Unpack(info if detail.Is(info.DESCRIPTOR) else listed)
    faults = [
        errors.Fault(fault.reason, fault.description, fault.localized_message.message, fault.field)
        for fault in listed.field_violations
    ] or [
        errors.Fault(code.name, f"{error.details()}.", REMEDIES.get(code, "See the server's log."))
    ]
    kind = errors.UnavailableError if info.reason == "QUEUE_FULL" else kind
    return kind(*faults, omitted=int(info.metadata.get("omitted", 0)))


class Replicas:
    """Blocking channels, or asyncio ones, which must be opened inside the event loop."""

    def __init__(self, addresses: Sequence[str], security: Security, *, blocking: bool) -> None:
        api: Any = grpc if blocking else grpc.aio
        if security.tls or security.ca or security.certificate:
            tls = grpc.ssl_channel_credentials(security.ca, security.key, security.certificate)
            self.channels = [api.secure_channel(address, tls, OPTIONS) for address in addresses]
        else:
            self.channels = [api.insecure_channel(address, OPTIONS) for address in addresses]
        self._metadata = (("authorization", f"Bearer {security.token}"),) if security.token else ()
        self._turns = itertools.count()

    def _attempts(self) -> Iterator[tuple[float, Any]]:
        first, count = next(self._turns), len(self.channels)
        for pause in PAUSES:
            for step in range(count):
                yield (0.0 if step else pause), self.channels[(first + step) % count]

    def _start(self, channel: Any, method: Any, request: Message, end: float) -> Any:
        make = channel.unary_stream if method.server_streaming else channel.unary_unary
        stub = make(
            f"/{method.containing_service.full_name}/{method.name}",
            type(request).SerializeToString,
            GetMessageClass(method.output_type).FromString,
        )
        return stub(request, timeout=end - time.monotonic(), metadata=self._metadata)

    def respond(self, method: Any, request: Message, timeout: float) -> Iterator[Any]:
        """A stream is tried again only until its first message."""
        end, begun = time.monotonic() + timeout, False
        for pause, channel in self._attempts():
            if pause:
                time.sleep(pause)
            try:
                answer = self._start(channel, method, request, end)
                for response in answer if method.server_streaming else [answer]:
                    begun = True
                    yield response
                return
            except grpc.RpcError as error:
                failure = _typed(error)
                if begun or error.code() != grpc.StatusCode.UNAVAILABLE:
                    break
        raise failure

    async def respond_async(
        self, method: Any, request: Message, timeout: float
    ) -> AsyncIterator[Any]:
        end, begun = time.monotonic() + timeout, False
        for pause, channel in self._attempts():
            await asyncio.sleep(pause)
            answer = self._start(channel, method, request, end)
            try:
                if not method.server_streaming:
                    yield await answer
                    return
                async for response in answer:
                    begun = True
                    yield response
                return
            except grpc.RpcError as error:
                failure = _typed(error)
                if begun or error.code() != grpc.StatusCode.UNAVAILABLE:
                    break
            finally:
                answer.cancel()
        raise failure
