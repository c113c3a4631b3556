"""Reads a frame of units to be stratified."""

from dataclasses import dataclass
from math import fsum, isnan
from typing import Any

from overlap_client.tables import ReadOptions, Table, read_table
from overlap_client.tables.grid import MISSING, as_text, refusal, some
from overlap_client.tables.layout import TOTAL
from overlap_client.tables.numbers import looks_numeric


@dataclass(frozen=True)
class Frame:
    """`table` holds the units that are kept, and `values` its `column`.

    `certain` has the positions of the certainty units. The other lists may be empty.
    """

    table: Table
    column: str
    values: list[float]
    survey_values: list[float]
    domains: list[str]
    certain: list[int]

    def domain_of(self, unit: int) -> str:
        return self.domains[unit] if self.domains else ""


def _only_numeric_column(table: Table) -> str:
    def numeric(at: int) -> bool:
        texts = [t for t in map(as_text, table.columns[at][:200]) if t.lower() not in MISSING]
        return sum(map(looks_numeric, texts)) > len(texts) / 2

    names = [name for at, name in enumerate(table.headers) if numeric(at)] or table.headers
    if len(names) != 1:
        message = f"Any of {some(names, 20)} could be the measure of size."
        raise refusal("WHICH_COLUMN", table.name, message, "Choose one with --column.")
    if looks_numeric(names[0]):
        message = f"The header of the numbers is itself a number, {names[0]}."
        raise refusal(
            "WHICH_COLUMN", table.name, message, "Add a header, or name it with --column."
        )
    return names[0]


def _check_for_totals(table: Table, column: str, values: list[float]) -> None:
    """A labelled last row is dealt with on reading. Here the total is unlabelled, or elsewhere."""
    top = max(range(len(values)), key=values.__getitem__)
    rest = fsum(values) - values[top]
    if table.options.total_row == "keep" or len(values) < 4 or rest <= 0:
        return
    at_an_end = top in (0, len(values) - 1)
    if at_an_end and abs(values[top] - rest) <= 1e-9 * rest + min(0.005 * len(values), 1e-4 * rest):
        message = f"{values[top]:g} is the sum of all the other values, so this looks like a total."
        remedy = "Remove the row, or say --total-row drop (the last row) or --total-row keep."
        raise refusal("TOTAL_ROW", table.place(top, column), message, remedy)
    if any(TOTAL.fullmatch(as_text(cells[top])) for cells in table.columns):
        table.warnings.append(f"{table.place(top)}: The largest unit is labelled like a total.")


def _complete_units(table: Table, names: list[str]) -> Table:
    """The table without the units that lack a value in one of these columns."""
    columns = [table.numbers(name, allow_missing=True) for name in names]
    dropped = {at for values in columns for at, value in enumerate(values) if isnan(value)}
    if not dropped:
        return table
    rows = some([table.row_numbers[at] for at in sorted(dropped)], 20)
    table.warnings.append(f"{table.name}: Left out for missing values: rows {rows}.")
    return table.take([at for at in range(len(table)) if at not in dropped])


def read_frame(
    source: Any,
    options: ReadOptions | None,
    *,
    column: str | None,
    by: str | None,
    certain: str | None,
    survey_column: str | None,
    drop_missing: bool,
) -> Frame:
    """Every unit must have a size in `column` and, if it is named, a value in `survey_column`."""
    named = [name for name in (column, by, certain, survey_column) if name]
    table = read_table(source, options, expect=named)
    column = column or _only_numeric_column(table)
    if drop_missing:
        table = _complete_units(table, [column, survey_column] if survey_column else [column])
    remedy = "Fill it in, or leave such units out with --drop-missing."
    values = table.numbers(column, remedy=remedy)
    if values:
        _check_for_totals(table, column, values)
    flags = table.flags(certain) if certain else []
    return Frame(
        table,
        column,
        values,
        survey_values=table.numbers(survey_column, remedy=remedy) if survey_column else [],
        domains=table.groups(by) if by else [],
        certain=[at for at, is_certain in enumerate(flags) if is_certain],
    )
