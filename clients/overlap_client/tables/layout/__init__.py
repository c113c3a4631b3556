"""Finds the table in a grid: the header below any titles, and the data above any notes."""

from collections.abc import Collection, Sequence
from itertools import compress
from operator import itemgetter

from overlap_client.tables.grid import Cell, Grid, as_text, refusal, rows_named, some
from overlap_client.tables.layout.header import find_header
from overlap_client.tables.layout.notes import first_note
from overlap_client.tables.options import ReadOptions
from overlap_client.tables.table import Table

__all__ = ["table_in"]


def _without_empty_rows(grid: Grid) -> tuple[list[Sequence[Cell]], list[int]]:
    # In a typed file every row is a record, even if all its values are missing.
    if grid.named:
        return list(grid.rows), list(grid.numbers)
    # The first test spares most rows the second, which is slow.
    kept = [(row and str(row[0]).isalnum()) or any(map(as_text, row)) for row in grid.rows]
    return list(compress(grid.rows, kept)), list(compress(grid.numbers, kept))


def _require_no_extra_cells(
    name: str, rows: list[Sequence[Cell]], numbers: list[int], width: int
) -> None:
    if max(map(len, rows)) <= width:
        return
    if long := [at for at, row in enumerate(rows) if any(map(as_text, row[width:]))]:
        message = f"The row has {len(rows[long[0]])} cells and the header {width}."
        if len(long) > 1:
            message += f" Too long are {rows_named([numbers[at] for at in long])}."
        remedy = "Quote any value that holds the delimiter, or set --delimiter or --header-row."
        raise refusal("TOO_MANY_CELLS", f"{name}, row {numbers[long[0]]}", message, remedy)


def _columns(rows: list[Sequence[Cell]], width: int) -> list[list[Cell]]:
    if min(map(len, rows)) >= width:
        return [list(map(itemgetter(at), rows)) for at in range(width)]
    return [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]


def table_in(grid: Grid, options: ReadOptions, expected: Collection[str]) -> Table:
    rows, numbers = _without_empty_rows(grid)
    if not rows:
        raise refusal("EMPTY_TABLE", grid.name, "The file is empty.", "Give it a header and rows.")
    header, start = find_header(grid, rows, numbers, options, expected)
    while not header[-1] and len(header) > 1:
        header.pop()
    del rows[:start], numbers[:start]
    end = first_note(rows, numbers)
    if end < len(rows):
        grid.warnings.append(
            f"{grid.name}: Taken as notes, and left out: {rows_named(numbers[end:])}."
        )
    del rows[end:], numbers[end:]
    if not rows:
        message = f"There are no rows below the header ({some(header)})."
        raise refusal("EMPTY_TABLE", grid.name, message, "Add the data, or set --header-row.")
    _require_no_extra_cells(grid.name, rows, numbers, len(header))
    columns = _columns(rows, len(header))
    used = [at for at, name in enumerate(header) if name or any(map(as_text, columns[at]))]
    if len(used) == 1 and numbers[-1] - numbers[0] >= len(rows):
        blank = sorted(set(range(numbers[0], numbers[-1])).difference(numbers))
        grid.warnings.append(f"{grid.name}: Blank rows, which hold no unit: {some(blank)}.")
    return Table(
        grid.name,
        [header[at] or f"column {at + 1}" for at in used],
        [columns[at] for at in used],
        numbers,
        options,
        grid.delimiter,
        grid.warnings,
    )
