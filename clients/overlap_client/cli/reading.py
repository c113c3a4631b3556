"""The options that say how to read a table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from overlap_client.tables import ReadOptions


@dataclass(frozen=True)
class Reading:
    map: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADER", help="Say which of your columns is ours. Repeatable."),
    ] = None
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1250.")] = None
    delimiter: Annotated[
        str | None, typer.Option(metavar="D", help="comma, semicolon, tab, pipe or space.")
    ] = None
    decimal: Annotated[
        Literal["point", "comma", ".", ","] | None, typer.Option(help="The decimal mark.")
    ] = None
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="A workbook's sheet, by name or number.")
    ] = None
    header_row: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The row that holds the column names.")
    ] = None
    total_row: Annotated[
        Literal["drop", "keep"] | None, typer.Option(help="What to do with rows like totals.")
    ] = None
    na_is_text: Annotated[
        bool, typer.Option("--na-is-text", help="NA and the like are ids, not missing values.")
    ] = False
    na_value: Annotated[
        list[str] | None,
        typer.Option(metavar="[COLUMN=]CODE", help="Your own code for no value. Repeatable."),
    ] = None
    top_coded: Annotated[
        Literal["bound", "missing"] | None, typer.Option(help="How to read 250,000+ or <5.")
    ] = None
    hidden_rows: Annotated[
        Literal["drop", "keep"] | None, typer.Option(help="What to do with a sheet's hidden rows.")
    ] = None
    max_file_mb: Annotated[int, typer.Option(min=1, metavar="N", help="Refuse a larger file.")] = (
        256
    )

    def options(self) -> "ReadOptions":
        from overlap_client.tables import ReadOptions

        pairs = [pair.partition("=") for pair in self.map or ()]
        if not all(ours and sign for ours, sign, _ in pairs):
            raise typer.BadParameter("Write NAME=HEADER, or NAME= for none.", param_hint="--map")
        return ReadOptions(
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            sheet=self.sheet,
            header_row=self.header_row,
            total_row=self.total_row,
            na_is_text=self.na_is_text,
            na_values=self.na_value or (),
            top_coded=self.top_coded,
            hidden_rows=self.hidden_rows,
            max_file_mb=self.max_file_mb,
            columns={ours.strip(): theirs.strip() for ours, _, theirs in pairs},
        )
