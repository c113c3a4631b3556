"""Somewhere to compute: the caller's own thread, or the processes that a service provides."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(Protocol):
    """Runs tasks, perhaps in other processes: a task, its item and its result must pickle."""

    def run(self, task: Callable[[Item], Result], item: Item) -> Result:
        """The result of one task."""

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], seconds: Sequence[float]
    ) -> Iterator[tuple[int, Result]]:
        """Each item's index and result, in any order. `seconds` roughly estimates each task."""


class ThisProcess:
    """Workers that are the caller's own thread."""

    def run(self, task: Callable[[Item], Result], item: Item) -> Result:
        return task(item)

    def map(
        self, task: Callable[[Item], Result], items: Sequence[Item], seconds: Sequence[float]
    ) -> Iterator[tuple[int, Result]]:
        return enumerate(task(item) for item in items)
