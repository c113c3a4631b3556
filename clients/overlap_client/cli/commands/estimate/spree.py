"""`overlap estimate spree`."""

from dataclasses import asdict
from typing import Annotated

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import AreaColumn, Finish, column_option
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


@with_option_groups
def spree(
    file: Annotated[str, typer.Argument(help="The census table, a row per cell.")],
    area: AreaColumn,
    dimension: Annotated[list[str], column_option("Another dimension of the table. Repeatable.")],
    margin: Annotated[
        list[str],
        typer.Option(metavar="FILE", help="Current totals over some dimensions. Repeatable."),
    ],
    count: Annotated[str, column_option("The value, in every file.")] = "count",
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Structure-preserving estimation: a census table fitted to current margins."""
    with connection.client() as client:
        result = overlap_client.estimate_spree(
            file,
            margin,
            area=area,
            dimensions=dimension,
            count=count,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
