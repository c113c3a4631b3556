"""`overlap estimate postcensal`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import AreaColumn, Finish
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


@with_option_groups
def postcensal(
    file: Annotated[
        str, typer.Argument(help="A row per area. See docs/small-area.md for its columns.")
    ],
    area: AreaColumn,
    method: Annotated[
        Literal[
            "vital-rates",
            "component",
            "housing-unit",
            "ratio-correlation",
            "difference-correlation",
            "sample-regression",
        ],
        typer.Option(help="Each reads its own columns of FILE."),
    ],
    total: Annotated[float, typer.Option(help="Today's population of all the areas.")] = 0,
    symptom: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Reads previous_NAME, census_NAME and current_NAME. Repeatable."
        ),
    ] = None,
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Populations between censuses, from registers."""
    with connection.client() as client:
        result = overlap_client.estimate_postcensal(
            file,
            area=area,
            method=method,
            total=total,
            symptoms=symptom or (),
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
