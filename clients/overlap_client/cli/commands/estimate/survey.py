"""`overlap estimate survey`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import AreaColumn, Finish, column_option
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


@with_option_groups
def survey(
    file: Annotated[str, typer.Argument(help="A row per survey record.")],
    population: Annotated[str, typer.Argument(help="A row per area, or per area and group.")],
    area: AreaColumn,
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The survey variable.")],
    weight: Annotated[str, column_option("The record's weight.")] = "weight",
    count: Annotated[str, column_option("In POPULATION: the number of units.")] = "count",
    group: Annotated[str | None, column_option("The post-stratum, in both files.")] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x", metavar="COLUMN", help="An auxiliary variable. POPULATION has its totals."
        ),
    ] = None,
    stratum: Annotated[str | None, column_option("The design's stratum.")] = None,
    psu: Annotated[str | None, column_option("The design's PSU.")] = None,
    method: Literal[
        "direct",
        "post-stratified",
        "synthetic",
        "ratio-synthetic",
        "sample-size-dependent",
        "modified-regression",
        "composite",
        "james-stein",
    ] = "direct",
    means: Annotated[bool, typer.Option("--means", help="Estimate means, not totals.")] = False,
    delta: Annotated[
        float | None, typer.Option(help="The coverage at which an area stands alone.")
    ] = None,
    exponent: Annotated[float | None, typer.Option(help="The power of a shortfall in it.")] = None,
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Direct, synthetic and composite estimators, from weighted records."""
    with connection.client() as client:
        result = overlap_client.estimate_survey(
            file,
            population,
            area=area,
            y=y,
            weight=weight,
            count=count,
            group=group,
            x=x,
            stratum=stratum,
            psu=psu,
            method=method,
            means=means,
            delta=delta,
            exponent=exponent,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
