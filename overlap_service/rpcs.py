"""The one way into a handler, for the server and for the direct call alike.

The RPC `SolveErnst` of the service in overlap.proto is the function `solve_ernst` in
`overlap_service.handlers.overlap`. It takes the request and a `Call`, and returns the response
or, for a streaming RPC, yields the responses.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from google.protobuf.message import DecodeError, Message

from overlap_service.call import Call, Counted
from overlap_service.limits import Limits
from overlap_service.validation import require_well_formed
from overlap_service.wire import MalformedError, may_have_too_many_rows, require_small_shape
from overlap_solvers.errors import (
    Fault,
    InternalError,
    InvalidInputError,
    LimitExceededError,
    SolverError,
)

# The .proto files that define a service.
SERVICE_FILES = (
    "overlap",
    "stratification",
    "coordination",
    "redesign",
    "field",
    "small_area",
    "weighting",
    "allocation",
)


@dataclass(frozen=True)
class Rpc:
    file: str
    name: str
    streams: bool

    @property
    def handler(self) -> Callable[[Any, Call], Any]:
        return _handler(self.file, self.name)

    def parse(self, data: bytes, limits: Limits) -> Message:
        request: Message = getattr(_messages(self.file), f"{self.name}Request")()
        try:
            if may_have_too_many_rows(data, limits):
                require_small_shape(request.DESCRIPTOR, data, limits)
            request.ParseFromString(data)
        except (DecodeError, MalformedError):
            # Protobuf does not say when its reason is the depth of the nesting.
            with suppress(MalformedError):
                require_small_shape(request.DESCRIPTOR, data, limits)
            message = f"The bytes are not a {self.name}Request."
            fault = Fault("MALFORMED_MESSAGE", message, "Build it from the .proto files.")
            raise InvalidInputError(fault) from None
        return request


def _messages(file: str) -> Any:
    return import_module(f"overlap_api.v1.{file}_pb2")


@cache
def _handler(file: str, name: str) -> Callable[[Any, Call], Any]:
    function = re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()
    handler: Callable[[Any, Call], Any]
    handler = getattr(import_module(f"overlap_service.handlers.{file}"), function)
    return handler


def rpc_of(method: Any) -> Rpc:
    """The RPC of a protobuf method descriptor."""
    file = method.containing_service.file.name.rpartition("/")[2].removesuffix(".proto")
    return Rpc(file, method.name, method.server_streaming)


def services() -> list[Any]:
    """The descriptors of all our services."""
    files = (_messages(file).DESCRIPTOR for file in SERVICE_FILES)
    return [service for file in files for service in file.services_by_name.values()]


@contextmanager
def owning_up() -> Iterator[None]:
    """Turn a bug into an `InternalError` that says where it is but holds no request data."""
    try:
        yield
    except SolverError:
        raise
    except MemoryError:
        message = "The request needs more memory than there is."
        raise LimitExceededError(Fault("LIMIT_EXCEEDED", message, "Make it smaller.")) from None
    except Exception as error:
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        where = f"{trace.tb_frame.f_globals.get('__name__')}:{trace.tb_lineno}" if trace else "?"
        message = f"An unexpected {type(error).__name__} arose at {where}."
        raise InternalError(Fault("INTERNAL", message, "Report this as a bug.")) from error


def _responses(rpc: Rpc, request: Message, call: Call) -> Iterator[Any]:
    require_well_formed(request, call.limits)
    call = Call(call.limits, Counted(call.workers, call.limits))
    if rpc.streams:
        yield from rpc.handler(request, call)
    else:
        yield rpc.handler(request, call)


def _require_few_rows(request: Message, limits: Limits) -> None:
    data = request.SerializeToString()
    if may_have_too_many_rows(data, limits):
        require_small_shape(request.DESCRIPTOR, data, limits)


def respond(rpc: Rpc, request: Message, call: Call) -> Iterator[Any]:
    """The responses: one, unless the RPC streams. Raises only `SolverError`."""
    with owning_up():
        _require_few_rows(request, call.limits)
        yield from _responses(rpc, request, call)


def respond_to_bytes(rpc: Rpc, data: bytes, call: Call) -> Iterator[bytes]:
    """The same from bytes to bytes, for the server."""
    with owning_up():
        for response in _responses(rpc, rpc.parse(data, call.limits), call):
            reply = response.SerializeToString()
            call.limits.require("max_reply_bytes", len(reply), "bytes in the reply")
            yield reply
