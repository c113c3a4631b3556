"""`overlap estimate nested-error`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import Finish, Replicates, column_option
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


def _name_pair(text: str) -> tuple[str, str]:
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
        list[str] | None, column_option("Likewise, with its mean in AREAS. Repeatable.")
    ] = None,
    scale: Annotated[
        str | None, column_option("Likewise: what the error variance is proportional to.")
    ] = None,
    population_size: Annotated[
        str | None, column_option("In AREAS, for the finite population form.")
    ] = None,
    method: Literal["reml", "fitting-constants", "bayes"] = "reml",
    mse: Literal["analytic", "bootstrap"] = "analytic",
    prior: Annotated[str | None, typer.Option(metavar="A0,G0,A1,G1", help="For bayes.")] = None,
    replicates: Replicates = 200,
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """The unit-level model of Battese, Harter and Fuller."""
    with connection.client() as client:
        result = overlap_client.estimate_nested_error(
            file,
            areas,
            area=_name_pair(area),
            y=y,
            covariates=dict(map(_name_pair, covariate or ())),
            scale=_name_pair(scale) if scale else None,
            population_size=population_size,
            method=method,
            mse=mse,
            prior=prior,
            replicates=replicates,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
