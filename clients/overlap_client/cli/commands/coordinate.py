"""`overlap coordinate`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


@dataclass(frozen=True)
class Design:
    n: Annotated[
        int | None,
        typer.Option("--n", metavar="N", help="The sample size, if there are no strata."),
    ] = None
    picks: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The sample size of each unit's stratum.")
    ] = None
    probability: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The n / N of each unit's stratum.")
    ] = None
    sample_sizes: Annotated[
        str | None, typer.Option(metavar="FILE", help="A row per stratum, with its sample_size.")
    ] = None
    pareto: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Draw in proportion to this size.")
    ] = None
    replicates: Annotated[int, typer.Option(metavar="N", help="Replicate weights, or 0.")] = 160


@dataclass(frozen=True)
class Numbers:
    key_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Derive the numbers from this secret key.")
    ] = None
    prn: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Your own permanent random numbers.")
    ] = None
    start: Annotated[float | None, typer.Option(metavar="S", help="From 0, the default, to 1.")] = (
        None
    )
    direction: Annotated[
        Literal["up", "down"] | None, typer.Option(help="From the start. Up by default.")
    ] = None
    keep: Annotated[
        str | None, typer.Option(metavar="EARLIER", help="Keep this result's or frame's sample.")
    ] = None
    rotate: Annotated[
        str | None, typer.Option(metavar="RATE", help="Replace this share of --keep, such as 25%.")
    ] = None
    avoid: Annotated[
        list[str] | None,
        typer.Option(metavar="EARLIER", help="Stay out of this sample. Repeatable."),
    ] = None
    earlier_stratum: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="The strata of your own earlier frames, if others."),
    ] = None


@with_option_groups
def coordinate(
    file: Annotated[str, typer.Argument(help="The frame, a row per unit. - for standard input.")],
    id: Annotated[str, typer.Option(metavar="COLUMN", help="Each unit's permanent id.")],
    stratum: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The strata. Several are crossed.")
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="EARLIER", help="Only report the overlap with this. Repeatable."),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help="For replicates, ties, and a sample that had no numbers."),
    ] = None,
    *,
    design: Design,
    numbers: Numbers,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Draw a stratified sample that keeps or rotates an earlier one, or avoids others."""
    with connection.client() as client:
        result = overlap_client.coordinate(
            file,
            id=id,
            stratum=stratum or (),
            compare=compare or (),
            seed=seed,
            **asdict(design),
            **asdict(numbers),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
