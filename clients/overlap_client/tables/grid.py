"""A file's cells before any meaning is given to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias
from unicodedata import normalize

from overlap_client.errors import Fault, InvalidInputError

# Typed formats give numbers, which need no guess about decimal marks. Blank is "".
Cell: TypeAlias = str | float

MISSING = frozenset(("", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"))


@dataclass
class Grid:
    """`numbers[r]` is what the user's editor calls row r. `named`: the first row is the header."""

    name: str
    rows: list[Sequence[Cell]]
    numbers: Sequence[int]
    delimiter: str = ""
    named: bool = False
    warnings: list[str] = field(default_factory=list)


def refusal(code: str, place: str, message: str, remedy: str) -> InvalidInputError:
    return InvalidInputError(Fault(code, message, remedy, place=place))


def as_text(cell: Cell) -> str:
    """A cell as an id: trimmed, and without the wrapping that keeps it text in a spreadsheet."""
    if not isinstance(cell, str):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    text = cell.strip()
    if not text.isascii():
        text = normalize("NFC", text.strip("\u200b\ufeff"))
    if text[:1] == "'" and text[1:2] and text[1] in "=+-@'0":
        return text[1:]
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' and text[2:-1].isdigit() else text


def some(values: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(repr, values[:most])) + rest
