"""The solvers' warnings and audits as messages."""

from collections.abc import Iterable

from overlap_api.v1 import notice_pb2
from overlap_solvers.audits import Audit
from overlap_solvers.errors import Notice


def notice_messages(notices: Iterable[Notice]) -> list[notice_pb2.Notice]:
    return [notice_pb2.Notice(code=n.code, message=n.message, field=n.field) for n in notices]


def stored_notices(messages: Iterable[notice_pb2.Notice]) -> tuple[Notice, ...]:
    return tuple(Notice(message.code, message.message, message.field) for message in messages)


def audit_fields(audit: Audit) -> dict[str, list[notice_pb2.Check]]:
    """The fields of either response to an audit."""
    return {
        "checks": [
            notice_pb2.Check(name=check.name, passed=check.passed, detail=check.detail)
            for check in audit.checks
        ],
        "not_checked": [
            notice_pb2.Check(name=name, detail=reason) for name, reason in audit.not_checked.items()
        ],
    }
