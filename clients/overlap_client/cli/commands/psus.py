"""`overlap psus`."""

from typing import Annotated, Any

import typer

import overlap_client
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


@with_option_groups
def psus(
    file: Annotated[str, typer.Argument(help="A row per county, with its size and land area.")],
    adjacency: Annotated[
        str, typer.Option(metavar="FILE", help="A row per county and neighbour of it.")
    ],
    min_size: Annotated[float, typer.Option(help="The least size of a PSU.")],
    max_area: Annotated[float | None, typer.Option(help="The largest land area of one.")] = None,
    mos: Annotated[str | None, _column("The size, such as the population.")] = None,
    land_area: Annotated[str | None, _column("The land area.")] = None,
    group: Annotated[str | None, _column("Counties that share a value stay together.")] = None,
    within: Annotated[str | None, _column("No PSU leaves this. By default the state.")] = None,
    old: Annotated[
        str | None, typer.Option(metavar="FILE", help="The old PSUs, to change as few as can be.")
    ] = None,
    effort: Annotated[
        float | None, typer.Option(help="Search this many times as long for a proof.")
    ] = None,
    *,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Join counties into contiguous PSUs with a least size and a largest area."""
    with connection.client() as client:
        result = overlap_client.form_psus(
            file,
            adjacency,
            min_size=min_size,
            max_area=max_area,
            mos=mos,
            land_area=land_area,
            group=group,
            within=within,
            old=old,
            effort=effort,
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
