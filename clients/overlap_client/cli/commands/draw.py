"""`overlap draw`."""

from pathlib import Path
from typing import Annotated

import typer

import overlap_client
from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, Seed, with_option_groups


@with_option_groups
def draw(
    plan: Annotated[Path, typer.Argument(help="A folder from maximize or redesign --no-draw.")],
    seed: Seed = None,
    digest: Annotated[
        str | None, typer.Option(metavar="HEX", help="Refuse any plan but the one approved.")
    ] = None,
    frame: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The housing frame, if it has moved.")
    ] = None,
    *,
    output: Output,
    connection: Connection,
) -> None:
    """Draw the sample from an approved plan, without an LP solver."""
    if output.out and output.out.resolve() == plan.resolve():
        raise typer.BadParameter("The result would replace its plan.", param_hint="--out")
    with connection.client() as client:
        result = overlap_client.draw(plan, seed=seed, digest=digest, frame=frame, server=client)
    output.deliver(result)
    if not output.json:
        terminal.print_line(f"Drawn from the plan {result.digest}.")
