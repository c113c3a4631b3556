"""The Python client."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from google.protobuf.message import Message

from overlap_client import errors

Response = TypeVar("Response", bound=Message)


@contextmanager
def _as_client_errors() -> Iterator[None]:
    from overlap_solvers.errors import SolverError

    try:
        yield
    except SolverError as error:
        kind = getattr(errors, type(error).__name__)
        faults = (errors.Fault(f.code, f.message, f.remedy, f.field) for f in error.faults)
        raise kind(*faults, omitted=error.omitted) from None


def _handle(request: Any) -> Any:
    from overlap_service.call import Call
    from overlap_service.rpcs import handler_of

    (service,) = request.DESCRIPTOR.file.services_by_name.values()
    method = service.methods_by_name[request.DESCRIPTOR.name.removesuffix("Request")]
    return handler_of(method)(request, Call())


class Client:
    """Computes embedded."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def call(self, request: Message, response: type[Response]) -> Response:
        with _as_client_errors():
            result: Response = _handle(request)
            return result

    def stream(self, request: Message, response: type[Response]) -> Iterator[Response]:
        with _as_client_errors():
            yield from _handle(request)
