"""`overlap estimate survey`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import AreaColumn, Finish, column_option
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading

# The names of the interface's SurveyEstimator, written out so that --help need not load it.
Method = Literal[
    "direct",
    "post-stratified",
    "synthetic",
    "ratio-synthetic",
    "sample-size-dependent",
    "modified-regression",
    "composite",
    "james-stein",
]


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
    stratum: Annotated[
        list[str] | None, column_option("The design's stratum. Several are crossed.")
    ] = None,
    psu: Annotated[str | None, column_option("The design's PSU.")] = None,
    fpc: Annotated[
        str | None,
        column_option(
            "For the finite population correction: the PSU's chance of selection, or the number "
            "of PSUs in its whole stratum."
        ),
    ] = None,
    no_fpc: Annotated[
        bool, typer.Option("--no-fpc", help="Take no correction from a column named probability.")
    ] = False,
    lonely_psu: Annotated[
        Literal["fail", "certainty", "adjust", "average"] | None,
        typer.Option(
            help="What a stratum with one PSU adds to a variance. With --stratum, fail by default."
        ),
    ] = None,
    replicates: Annotated[
        str | None, typer.Option(metavar="FILE", help="Replicate weights, with the records' ids.")
    ] = None,
    replicate_prefix: Annotated[
        str, typer.Option(metavar="NAME", help="What comes before a replicate's number.")
    ] = "replicate_",
    multiplier: Annotated[
        float | None, typer.Option(help="Of the replicates' sum of squares. Our folders state it.")
    ] = None,
    method: Annotated[
        Method,
        typer.Option(
            help="The first two use an area's own records alone. The rest borrow from other areas."
        ),
    ] = "direct",
    means: Annotated[
        bool, typer.Option("--means", help="Estimate weighted means, not totals.")
    ] = False,
    divide_by_count: Annotated[
        bool, typer.Option("--divide-by-count", help="A mean is the total over the known count.")
    ] = False,
    drop_missing: Annotated[
        bool, typer.Option("--drop-missing", help="Let a weighted sum skip missing answers.")
    ] = False,
    delta: Annotated[
        float | None,
        typer.Option(
            help="The share of its count that an area's weights must reach to stand alone."
        ),
    ] = None,
    exponent: Annotated[
        float | None, typer.Option(help="The power of a shortfall in that share.")
    ] = None,
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Direct, synthetic and composite estimators, from weighted records."""
    if fpc and no_fpc:
        raise typer.BadParameter("Give it or --no-fpc, and not both.", param_hint="--fpc")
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
            divide_by_count=divide_by_count,
            drop_missing=drop_missing,
            fpc=False if no_fpc else fpc,
            lonely_psu=lonely_psu,
            replicates=replicates,
            replicate_prefix=replicate_prefix,
            multiplier=multiplier,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
