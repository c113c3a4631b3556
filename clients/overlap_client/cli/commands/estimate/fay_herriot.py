"""`overlap estimate fay-herriot`."""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import (
    AreaColumn,
    Finish,
    Replicates,
    column_option,
)
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


@with_option_groups
def fay_herriot(
    file: Annotated[str, typer.Argument(help="A row per area.")],
    area: AreaColumn,
    direct: Annotated[str, column_option("The direct estimate. Blank in an unsampled area.")],
    standard_error: Annotated[str, column_option("Its standard error.")],
    covariate: Annotated[
        list[str] | None, column_option("A numeric covariate. Repeatable.")
    ] = None,
    factor: Annotated[list[str] | None, column_option("A categorical one. Repeatable.")] = None,
    method: Literal["reml", "ml", "fay-herriot", "prasad-rao", "bayes", "wang"] = "reml",
    mse: Literal["analytic", "jackknife", "bootstrap"] = "analytic",
    degrees_of_freedom: Annotated[
        str | None, column_option("Of the standard error, for wang.")
    ] = None,
    replicates: Replicates = 200,
    drop_missing: Annotated[
        bool, typer.Option("--drop-missing", help="Leave out areas that lack a covariate.")
    ] = False,
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """The area-level model, from direct estimates and their standard errors."""
    with connection.client() as client:
        result = overlap_client.estimate_fay_herriot(
            file,
            area=area,
            direct=direct,
            standard_error=standard_error,
            covariates=covariate or (),
            factors=factor or (),
            method=method,
            mse=mse,
            degrees_of_freedom=degrees_of_freedom,
            drop_missing=drop_missing,
            replicates=replicates,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
