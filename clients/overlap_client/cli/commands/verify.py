"""`overlap verify`."""

from pathlib import Path
from typing import Annotated

import typer

import overlap_client
from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Json, with_option_groups
from overlap_client.cli.reading import Reading


@with_option_groups
def verify(
    folder: Annotated[
        Path, typer.Argument(help="A result or plan of maximize, redesign, draw or coordinate.")
    ],
    digest: Annotated[
        str | None, typer.Option(metavar="HEX", help="The digest of the plan that was approved.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The seed that was announced.")
    ] = None,
    input: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="An original input, or a folder of them all. Repeatable."
        ),
    ] = None,
    nest_within: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="For format 1, like the options for reading tables."),
    ] = None,
    key_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For coordinate: the key to its numbers.")
    ] = None,
    json: Json = False,
    *,
    reading: Reading,
    connection: Connection,
) -> None:
    """Audit a result folder, without an LP solver. Exits with 1 if a check fails."""
    with connection.client() as client:
        audit = overlap_client.verify(
            folder,
            digest=digest,
            seed=seed,
            inputs=input or (),
            nest_within=nest_within,
            key_file=key_file,
            reading=reading.options(),
            server=client,
        )
    terminal.print_result(audit, json=json)
    raise typer.Exit(not audit.passed)
