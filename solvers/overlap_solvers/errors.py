"""What can go wrong, in four kinds, and the warnings that accompany a result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

__all__ = [
    "Fault",
    "InfeasibleError",
    "InternalError",
    "InvalidInputError",
    "LimitExceededError",
    "Notice",
    "SolverError",
]

MAX_FAULTS = 25


@dataclass(frozen=True)
class Fault:
    """One reason for a refusal.

    `code` is stable and in UPPER_SNAKE_CASE. `message` gives the cause with the offending
    value. `field` is a path into the input, such as ``old.areas[12].mos``, or empty.
    """

    code: str
    message: str
    remedy: str
    field: str = ""

    def __str__(self) -> str:
        place = f"{self.field}: " if self.field else ""
        return f"{place}{self.message} {self.remedy}"


@dataclass(frozen=True)
class Notice:
    """A warning: the result stands, but its reader should know this."""

    code: str
    message: str
    field: str = ""


class SolverError(Exception):
    """A refusal. `omitted` counts further faults that were found but not listed."""

    def __init__(self, *faults: Fault, omitted: int = 0) -> None:
        super().__init__(*faults)
        self.faults = faults
        self.omitted = omitted

    def __str__(self) -> str:
        more = [f"... and {self.omitted} more."] if self.omitted else []
        return "\n".join([*map(str, self.faults), *more])


class InvalidInputError(SolverError):
    """The input is malformed or contradicts itself."""


class InfeasibleError(SolverError):
    """The input is well formed, but nothing satisfies it."""


class LimitExceededError(SolverError):
    """The problem is larger than a stated limit."""


class InternalError(SolverError):
    """Our own failure, such as a result that did not pass its check."""


def invalid(code: str, message: str, remedy: str, field: str = "") -> InvalidInputError:
    """The error for a single fault."""
    return InvalidInputError(Fault(code, message, remedy, field))


class FaultList:
    """Collects the faults of an input so that its owner hears of them all at once."""

    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self._omitted = 0

    def __bool__(self) -> bool:
        return bool(self._faults)

    def add(self, code: str, message: str, remedy: str, field: str = "") -> None:
        if len(self._faults) < MAX_FAULTS:
            self._faults.append(Fault(code, message, remedy, field))
        else:
            self._omitted += 1

    def raise_if_any(self) -> None:
        if self._faults:
            raise InvalidInputError(*self._faults, omitted=self._omitted)

    def check_range(self, field: str, value: float | None, low: float, high: float) -> None:
        """Note a fault if a value that is given lies outside these bounds."""
        if value is not None and not low <= value <= high:
            message = f"{field.rpartition('.')[2].partition('[')[0]} is {value:g}."
            self.add("OUT_OF_RANGE", message, f"Give a value from {low:g} to {high:g}.", field)


@contextmanager
def placed_under(prefix: str, *, instead_of: str = "") -> Iterator[None]:
    """Move the field paths of an error to where that input lies in the caller's request."""
    try:
        yield
    except SolverError as error:
        error.faults = error.args = tuple(
            replace(fault, field=(prefix + fault.field.removeprefix(instead_of)).rstrip("."))
            for fault in error.faults
        )
        raise
