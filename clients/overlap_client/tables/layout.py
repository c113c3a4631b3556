"""Finds the table in a grid: the header below any titles, and the data above any notes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from overlap_client.errors import Fault, InvalidInputError
from overlap_client.tables.grid import MISSING, Cell, Grid, as_text, refusal, some
from overlap_client.tables.names import key, spellings
from overlap_client.tables.numbers import looks_numeric, parse_number
from overlap_client.tables.options import ReadOptions
from overlap_client.tables.table import Table

TOTAL = re.compile(
    r"((grand |sub-?)?total(s|e|es)?\b.*|sum|all|summe|gesamt|insgesamt|totaal|somme|suma):?",
    re.IGNORECASE,
)
# A spreadsheet's #DIV/0! or #N/A is a bad value, and no note.
NOTE = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|\*|sources?\b|notes?\b)", re.IGNORECASE)
BARE_COLUMN = "value"


def _filled(row: Sequence[Cell]) -> list[str]:
    return [text for text in map(as_text, row) if text]


def _header_position(rows: list[Sequence[Cell]], expected: Collection[str]) -> int | None:
    """Where the header is among the rows that are not empty. None for a bare column."""
    top = [_filled(row) for row in rows[:60]]
    known = {word for name in expected for words in spellings(name) for word in words}
    hits = [len(known.intersection(map(key, cells))) for cells in top]
    width = Counter(map(len, reversed(top))).most_common(1)[0][0]
    if width == 1 and sum(len(cells) > 1 for cells in top) <= 1 and len(top[0]) == 1:
        is_data = [
            looks_numeric(cells[0]) or cells[0][0].isdigit() or cells[0].lower() in MISSING
            for cells in top
        ]
        first = is_data.index(True) if any(is_data) else 1
        return first - 1 if first else None
    if max(hits) > 1:
        return hits.index(max(hits))
    full = next(at for at, cells in enumerate(top) if len(cells) >= width)
    if width > 1 and not any(map(looks_numeric, top[full])):
        return full
    # A header may lack the name of an index column.
    return next(at for at, cells in enumerate(top) if len(cells) >= max(width - 1, min(width, 2)))


def _adds_up(rows: list[Sequence[Cell]], column: int, mark: str) -> bool:
    cells = (row[column] for row in rows if column < len(row))
    *parts, whole = (parse_number(c, mark) if isinstance(c, str) else c for c in cells)
    total = sum(filter(None, parts))
    return bool(whole) and abs(total - (whole or 0)) <= 1e-3 * abs(total)


def _without_footer(grid: Grid, rows: list[Sequence[Cell]], options: ReadOptions) -> int:
    """How many rows are left when notes and a total are taken off the end."""
    count = len(rows)
    while count and len(cells := _filled(rows[count - 1])) == 1 and NOTE.match(cells[0]):
        count -= 1
        number = grid.numbers[count]
        grid.warnings.append(f"{grid.name}, row {number}: This was taken as a note, and left out.")
    if count < 2 or options.total_row == "keep":
        return count
    place, last = f"{grid.name}, row {grid.numbers[count - 1]}", rows[count - 1]
    label = next((text for text in _filled(last) if TOTAL.fullmatch(text)), None)
    if options.total_row != "drop":
        # A word that recurs in its column is a category and not a total.
        if label is None or any(label in _filled(row) for row in rows[: count - 1][-20:]):
            return count
        if not any(_adds_up(rows[:count], c, mark) for c in range(len(last)) for mark in ".,"):
            message = f"The last row says {label!r}, but is not the sum of the others."
            remedy = "Say what it is with --total-row drop or --total-row keep."
            raise refusal("TOTAL_ROW", place, message, remedy)
    grid.warnings.append(f"{place}: This total row was left out. --total-row keep would keep it.")
    return count - 1


def _require_no_extra_cells(grid: Grid, rows: list[Sequence[Cell]], width: int) -> None:
    faults = [
        Fault(
            "TOO_MANY_CELLS",
            f"The row has {len(row)} cells and the header {width}.",
            "Quote any value that holds the delimiter, or set --delimiter or --header-row.",
            place=f"{grid.name}, row {number}",
        )
        for row, number in zip(rows, grid.numbers, strict=False)
        if len(row) > width and _filled(row[width:])
    ]
    if faults:
        raise InvalidInputError(*faults)


def table_in(grid: Grid, options: ReadOptions, expected: Collection[str]) -> Table:
    kept = [at for at, row in enumerate(grid.rows) if any(map(as_text, row))]
    # In a typed file every row is a record, even if all its values are missing.
    kept = list(range(len(grid.rows))) if grid.named else kept
    rows, numbers = [grid.rows[at] for at in kept], [grid.numbers[at] for at in kept]
    if not rows:
        raise refusal("EMPTY_TABLE", grid.name, "The file is empty.", "Give it a header and rows.")
    if grid.named:
        position: int | None = 0
    elif options.header_row is None:
        position = _header_position(rows, expected)
    elif options.header_row in numbers:
        position = numbers.index(options.header_row)
    else:
        message = f"Row {options.header_row} is empty or beyond the end."
        raise refusal("BAD_OPTION", grid.name, message, "Correct --header-row.")
    if position and options.header_row is None:
        grid.warnings.append(
            f"{grid.name}: Row {numbers[position]} was taken as the header, and the text above it "
            "as a title. If that is wrong, set --header-row."
        )
    if position is None:
        header = [BARE_COLUMN if as_text(cell) else "" for cell in rows[0]]
    else:
        header = list(map(as_text, rows[position]))
        rows, numbers = rows[position + 1 :], numbers[position + 1 :]
    grid.numbers = numbers
    del rows[_without_footer(grid, rows, options) :]
    if not rows:
        message = f"There are no rows below the header ({some(header)})."
        raise refusal("EMPTY_TABLE", grid.name, message, "Add the data, or set --header-row.")
    while not header[-1] and len(header) > 1:
        header.pop()
    _require_no_extra_cells(grid, rows, len(header))
    columns = [[row[c] if c < len(row) else "" for row in rows] for c in range(len(header))]
    used = [c for c, name in enumerate(header) if name or any(map(as_text, columns[c]))]
    if len(used) == 1 and numbers[len(rows) - 1] - numbers[0] >= len(rows):
        blank = sorted(set(range(numbers[0], numbers[len(rows) - 1])).difference(numbers))
        grid.warnings.append(f"{grid.name}: Blank rows, which hold no unit: {some(blank)}.")
    return Table(
        grid.name,
        [header[c] or f"column {c + 1}" for c in used],
        [columns[c] for c in used],
        numbers[: len(rows)],
        options,
        grid.delimiter,
        grid.warnings,
    )
