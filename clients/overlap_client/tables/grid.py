"""A file's cells before any meaning is given to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias
from unicodedata import normalize

from overlap_client.errors import Fault, InvalidInputError

# Typed formats give numbers, which need no guess about decimal marks. Blank is "".
Cell: TypeAlias = str | float

MISSING = frozenset(("", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"))
# Stands for a workbook's formula that has no stored result.
UNCALCULATED = "#UNCALCULATED!"


class Labelled(float):
    """A number to which a statistical package's file gives a label, such as 2 = "Yes"."""

    label: str

    def __new__(cls, value: float, label: str = "") -> "Labelled":
        self = super().__new__(cls, value)
        self.label = label
        return self


class DeclaredMissing(str):
    """A blank that stands for a value which its file declares missing, such as 9 = "Refused"."""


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
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(float(cell))
    text = cell.strip()
    if not text.isascii():
        text = normalize("NFC", text.strip("\u200b\ufeff"))
    if text[:1] == "'" and text[1:2] and text[1] in "=+-@'0":
        return text[1:]
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' and text[2:-1].isdigit() else text


def joined_text(cells: Sequence[Cell]) -> str:
    """The cells that are text, as one string to search quickly, with NUL between them."""
    try:
        return "\0".join(cells)  # type: ignore[arg-type]
    except TypeError:
        return "\0".join([cell for cell in cells if isinstance(cell, str)])


def some(values: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(repr, values[:most])) + rest


def rows_named(numbers: Sequence[int]) -> str:
    """The first few row numbers, and how many there are."""
    if len(numbers) == 1:
        return f"row {numbers[0]}"
    if len(numbers) <= 8:
        return f"rows {some(numbers)}"
    return f"{len(numbers):,} rows ({some(numbers[:8])}, ...)"
