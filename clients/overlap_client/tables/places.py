"""Turns a path into a request, such as ``old.areas[12].mos``, into a file, row and column."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from overlap_api.v1 import notice_pb2
from overlap_client.errors import OverlapError
from overlap_client.tables.table import Table


@dataclass
class Places:
    """Where a request's lists came from."""

    _lists: dict[str, tuple[Table, str | None, Mapping[str, str]]] = field(default_factory=dict)
    _names: dict[str, str] = field(default_factory=dict)

    def add_rows(self, path: str, table: Table, columns: Mapping[str, str] | None = None) -> None:
        """The list at `path` has a message per row. A field is its column, or mapped to one."""
        self._lists[path] = (table, None, columns or {})

    def add_column(self, path: str, table: Table, column: str) -> None:
        """The list at `path` has a value per row, from this column."""
        self._lists[path] = (table, column, {})

    def add_name(self, path: str, name: str) -> None:
        """What is at or below `path` is known to the user as `name`: a flag, say."""
        self._names[path] = name

    def include(self, prefix: str, other: "Places") -> None:
        self._lists |= {prefix + path: source for path, source in other._lists.items()}
        self._names |= {prefix + path: name for path, name in other._names.items()}

    def locate(self, path: str) -> str:
        for start in sorted([*self._lists, *self._names], key=len, reverse=True):
            found = re.fullmatch(rf"{re.escape(start)}(?:\[(\d+)\])?(?:\.(\w+).*)?", path)
            if found and start in self._names:
                return self._names[start]
            if found:
                table, column, renamed = self._lists[start]
                index = int(found[1]) if found[1] and int(found[1]) < len(table) else None
                return table.place(index, column or renamed.get(found[2], found[2]))
        return ""

    def describe(self, notices: Iterable[notice_pb2.Notice]) -> list[str]:
        places = ((self.locate(notice.field), notice.message) for notice in notices)
        return [f"{place}: {message}" if place else message for place, message in places]

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give a place to each fault of an error raised in the block."""
        try:
            yield
        except OverlapError as error:
            faults = (replace(f, place=f.place or self.locate(f.field)) for f in error.faults)
            raise type(error)(*faults, omitted=error.omitted) from None
