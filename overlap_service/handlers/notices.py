"""The solvers' warnings as messages."""

from collections.abc import Iterable

from overlap_api.v1 import notice_pb2
from overlap_solvers.errors import Notice


def notice_messages(notices: Iterable[Notice]) -> list[notice_pb2.Notice]:
    return [notice_pb2.Notice(code=n.code, message=n.message, field=n.field) for n in notices]
