"""`overlap estimate fay-herriot`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.options import (
    AreaColumn,
    ModelFinish,
    Replicates,
    column_option,
)
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading


@dataclass(frozen=True)
class Errors:
    """The sampling errors of the direct estimates."""

    standard_error: Annotated[str | None, column_option("Its standard error.")] = None
    variance: Annotated[str | None, column_option("Or its variance.")] = None
    margin_of_error: Annotated[str | None, column_option("Or its margin of error.")] = None
    confidence: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="The level of those margins. 90 by default."),
    ] = None
    effective_sample_size: Annotated[
        str | None,
        column_option("Or, for a transformed rate, its sample size over the design effect."),
    ] = None
    smooth_variances: Annotated[
        str | None, column_option("Replace the variances by a curve fitted to these sample sizes.")
    ] = None
    zero_errors: Annotated[
        Literal["refuse", "unsampled", "exact"],
        typer.Option(help="What to do with an area whose error is 0, or within rounding of it."),
    ] = "refuse"
    degrees_of_freedom: Annotated[
        str | None, column_option("Of each standard error, for wang or bayes.")
    ] = None


@dataclass(frozen=True)
class Model:
    """The model, and how it is fitted."""

    intercept: Annotated[bool, typer.Option(help="Whether the regression has one.")] = True
    transform: Annotated[
        Literal["log", "arcsine", "logit"] | None,
        typer.Option(help="Fit on this scale: log for skewed amounts, the others for rates."),
    ] = None
    out_of: Annotated[
        float | None,
        typer.Option(metavar="N", help="The greatest possible rate: 100 for percentages, else 1."),
    ] = None
    bias_correction: Annotated[
        Literal["crude", "conditional", "none"] | None,
        typer.Option(help="On the way back. By default crude for log, and else conditional."),
    ] = None
    neighbours: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A row per pair of neighbours, for a spatial model."),
    ] = None
    method: Annotated[
        Literal["reml", "ml", "fay-herriot", "prasad-rao", "bayes", "wang"],
        typer.Option(help="How the between-area variance is estimated."),
    ] = "reml"
    mse: Annotated[
        Literal["analytic", "jackknife", "bootstrap"],
        typer.Option(help="How the mean squared error is estimated."),
    ] = "analytic"
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="SHAPE,SCALE",
            help="For bayes: an inverse gamma prior on the between-area variance. Flat by default.",
        ),
    ] = None
    replicates: Replicates = 200
    draws: Annotated[
        int,
        typer.Option(min=100, max=1_000_000, help="For bayes with --degrees-of-freedom."),
    ] = 4000


@with_option_groups
def fay_herriot(
    file: Annotated[str, typer.Argument(help="A row per area.")],
    area: AreaColumn,
    direct: Annotated[str, column_option("The direct estimate. Blank in an unsampled area.")],
    errors: Errors,
    covariate: Annotated[
        list[str] | None, column_option("A numeric covariate. Repeatable.")
    ] = None,
    factor: Annotated[list[str] | None, column_option("A categorical one. Repeatable.")] = None,
    drop_missing: Annotated[
        bool, typer.Option("--drop-missing", help="Leave out areas that lack a covariate.")
    ] = False,
    *,
    model: Model,
    finish: ModelFinish,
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
            covariates=covariate or (),
            factors=factor or (),
            drop_missing=drop_missing,
            **asdict(errors),
            **asdict(model),
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
