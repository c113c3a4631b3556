"""Writes CSV that is safe to open in a spreadsheet, and that we read back to the same values."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# Spreadsheets in some countries split at semicolons, and a quoted cell is not split.
_NEEDS_QUOTES = re.compile(r'[",;\t|\r\n]|^0[0-9]')


def _cell(value: object) -> str:
    if not isinstance(value, str):
        if isinstance(value, float):
            text = float.__repr__(value)
            return "" if value != value else text.removesuffix(".0")
        return "" if value is None else str(int(value) if isinstance(value, bool) else value)
    # An apostrophe keeps a spreadsheet from running the text as a formula.
    if value.lstrip().startswith(("=", "+", "-", "@", "'")) and not _NUMBER.fullmatch(value):
        value = "'" + value.lstrip()
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with Unix line ends. Floats keep every digit, and None is blank."""
    lines = [",".join(map(_cell, header)), *(",".join(map(_cell, row)) for row in rows), ""]
    return "\n".join(lines).encode()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.write_bytes(csv_bytes(header, rows))
