"""The one way into a handler, for the server and for the direct call alike.

The RPC `SolveErnst` of the service in overlap.proto is the function `solve_ernst` in
`overlap_service.handlers.overlap`. It takes the request and a `Call`, and returns the response
or, for a streaming RPC, yields the responses.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from google.protobuf.message import DecodeError, Message

from overlap_service.call import Call
from overlap_service.validation import require_well_formed
from overlap_solvers.errors import Fault, InternalError, InvalidInputError, SolverError

# The .proto files that define a service.
SERVICE_FILES = ("overlap", "stratification", "redesign", "small_area")


@dataclass(frozen=True)
class Rpc:
    file: str
    name: str
    streams: bool

    @property
    def handler(self) -> Callable[[Any, Call], Any]:
        return _handler(self.file, self.name)

    def parse(self, data: bytes) -> Message:
        request: Message = getattr(_messages(self.file), f"{self.name}Request")()
        try:
            request.ParseFromString(data)
        except DecodeError:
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
    except Exception as error:
        trace = error.__traceback__
        while trace and trace.tb_next:
            trace = trace.tb_next
        where = f"{trace.tb_frame.f_globals.get('__name__')}:{trace.tb_lineno}" if trace else "?"
        message = f"An unexpected {type(error).__name__} arose at {where}."
        raise InternalError(Fault("INTERNAL", message, "Report this as a bug.")) from error


def respond(rpc: Rpc, request: Message, call: Call) -> Iterator[Any]:
    """The responses: one, unless the RPC streams. Raises only `SolverError`."""
    with owning_up():
        require_well_formed(request)
        if rpc.streams:
            yield from rpc.handler(request, call)
        else:
            yield rpc.handler(request, call)


def respond_to_bytes(given: tuple[Rpc, bytes, Call]) -> list[bytes]:
    """A whole request as one task for a worker."""
    rpc, data, call = given
    return [response.SerializeToString() for response in respond(rpc, rpc.parse(data), call)]
