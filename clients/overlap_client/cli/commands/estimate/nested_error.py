"""`overlap estimate nested-error`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import ModelFinish, Replicates, column_option
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


def name_pair(text: str) -> tuple[str, str]:
    """NAME, or NAME=NAME_IN_AREAS."""
    in_units, _, in_areas = text.partition("=")
    return in_units, in_areas or in_units


@with_option_groups
def nested_error(
    file: Annotated[str, typer.Argument(help="A row per sampled unit.")],
    areas: Annotated[str, typer.Argument(help="A row per area, with the covariates' means.")],
    area: Annotated[str, column_option("The area's id, as NAME, or NAME=NAME_IN_AREAS.")],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The survey variable.")],
    covariate: Annotated[
        list[str] | None,
        column_option(
            "A covariate, with its mean in AREAS, as NAME, or NAME=NAME_IN_AREAS. Repeatable."
        ),
    ] = None,
    scale: Annotated[
        str | None,
        column_option("What the error variance is proportional to, named in the same way."),
    ] = None,
    population_size: Annotated[
        str | None, column_option("In AREAS, for the finite population form.")
    ] = None,
    weight: Annotated[str | None, column_option("The sampled unit's survey weight.")] = None,
    method: Annotated[
        Literal["reml", "fitting-constants", "bayes"],
        typer.Option(help="How the two variances are estimated."),
    ] = "reml",
    mse: Annotated[
        Literal["analytic", "bootstrap"],
        typer.Option(help="How the MSE is estimated. Bayes has its own."),
    ] = "analytic",
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="A0,G0,A1,G1",
            help="For bayes: twice the rate and shape of a gamma prior on the units' precision, "
            "then on the areas'.",
        ),
    ] = None,
    replicates: Replicates = 200,
    *,
    finish: ModelFinish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """The unit-level model of Battese, Harter and Fuller."""
    with connection.client() as client:
        result = overlap_client.estimate_nested_error(
            file,
            areas,
            area=name_pair(area),
            y=y,
            covariates=dict(map(name_pair, covariate or ())),
            scale=name_pair(scale) if scale else None,
            population_size=population_size,
            weight=weight,
            method=method,
            mse=mse,
            prior=prior,
            replicates=replicates,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
