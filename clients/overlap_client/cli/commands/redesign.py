"""`overlap redesign`."""

from pathlib import Path
from typing import Annotated

import typer

import overlap_client
from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Boundaries, Force, Json, Output, with_option_groups
from overlap_client.cli.reading import Reading


@with_option_groups
def redesign(
    configuration: Annotated[Path, typer.Argument(help="The TOML file that names the surveys.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results to this new folder.")],
    seed: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=2**64 - 1,
            metavar="N",
            help="Instead of the configuration's. If it also drew an old sample whose file is not "
            "our next_old.csv, set `round` there, or the draw is biased.",
        ),
    ] = None,
    draw: Annotated[
        bool, typer.Option(help="Without it, --out is a plan for `overlap draw`.")
    ] = True,
    boundaries: Boundaries = None,
    force: Force = False,
    json: Json = False,
    *,
    reading: Reading,
    connection: Connection,
) -> None:
    """Run a whole redesign: strata, PSUs, intervals, components, housing units and a report."""
    output = Output(out, force, json)
    with connection.client() as client:
        result = overlap_client.redesign(
            configuration,
            seed=seed,
            draw=draw,
            plan=json,
            boundaries=boundaries,
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
    if not json:
        terminal.print_line(f"See {out / 'report.html'}.")
