"""`overlap estimate skewed` and `best-prediction`, which predict each unit of a census."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import typer

import overlap_client
from overlap_client.cli.commands.estimate.nested_error import name_pair
from overlap_client.cli.commands.estimate.options import ModelFinish, column_option
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading

Units = Annotated[str, typer.Argument(help="A row per sampled unit.")]
Census = Annotated[
    str, typer.Argument(help="A row per unit of the population, or per --count like units.")
]
Area = Annotated[str, column_option("The area's id, as NAME, or NAME=NAME_IN_CENSUS.")]
Sampled = Annotated[
    Literal["in-census", "not-in-census", "unlinked"],
    typer.Option(
        help="The sampled units are rows of CENSUS with just the same covariates; or CENSUS has "
        "only the others; or it has everyone, and all are predicted."
    ),
]
Replicates = Annotated[
    int, typer.Option(min=0, max=100_000, help="For the bootstrap's MSE. 0 gives none.")
]


@dataclass(frozen=True)
class Terms:
    """The model's columns, and what to do where the sample lacks one."""

    covariate: Annotated[
        list[str] | None,
        column_option("A numeric covariate, as NAME, or NAME=NAME_IN_CENSUS. Repeatable."),
    ] = None
    log_covariate: Annotated[
        list[str] | None, column_option("One that enters by its logarithm. Repeatable.")
    ] = None
    factor: Annotated[list[str] | None, column_option("A categorical one. Repeatable.")] = None
    count: Annotated[
        str | None, column_option("In CENSUS: how many like units a row stands for.")
    ] = None
    drop_missing: Annotated[
        bool, typer.Option("--drop-missing", help="Leave out sampled units that lack a value.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        return {
            "covariates": dict(map(name_pair, self.covariate or ())),
            "log_covariates": dict(map(name_pair, self.log_covariate or ())),
            "factors": dict(map(name_pair, self.factor or ())),
            "count": self.count,
            "drop_missing": self.drop_missing,
        }


@with_option_groups
def skewed(
    file: Units,
    census: Census,
    area: Area,
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The variable, above 0.")],
    *,
    terms: Terms,
    sampled: Sampled = "in-census",
    method: Annotated[
        Literal["conditional", "synthetic", "direct"],
        typer.Option(
            help="Predict the unseen units from their covariates and their area's sample, or from "
            "their covariates alone; or weight the area's own sample."
        ),
    ] = "conditional",
    replicates: Replicates = 200,
    finish: ModelFinish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Means of a skewed variable, from a model of its logarithm.

    Without --benchmark-weights, --benchmark is the whole population's mean.
    """
    with connection.client() as client:
        result = overlap_client.estimate_skewed(
            file,
            census,
            area=name_pair(area),
            y=y,
            **terms.keywords(),
            sampled=sampled,
            method=method,
            replicates=replicates,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)


@with_option_groups
def best_prediction(
    file: Units,
    census: Census,
    area: Area,
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="Income, or the like.")],
    *,
    terms: Terms,
    sampled: Sampled = "unlinked",
    weight: Annotated[str | None, column_option("The sampled unit's survey weight.")] = None,
    indicator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INDICATOR",
            help="poverty-rate, poverty-gap or mean. Repeatable. Without it or --quantile: all "
            "three if there is a threshold, else the mean.",
        ),
    ] = None,
    quantile: Annotated[
        list[str] | None,
        typer.Option(metavar="LEVEL", help="A quantile, such as 0.5 for the median. Repeatable."),
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="The poverty line, in the unit of y.")
    ] = None,
    threshold_share: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Or that line as a share of the median, such as 60%."),
    ] = None,
    transform: Annotated[
        Literal["log", "box-cox"], typer.Option(help="The scale on which y is normal.")
    ] = "log",
    power: Annotated[
        float | None, typer.Option(help="For box-cox, from 0 to 2. Estimated by default.")
    ] = None,
    shift: Annotated[
        float, typer.Option(metavar="AMOUNT", help="Added to y first, to bring it all above 0.")
    ] = 0.0,
    replicates: Replicates = 200,
    finish: ModelFinish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Poverty rates and gaps, means and quantiles, by empirical best prediction (EBP).

    Without --benchmark-weights, --benchmark is the whole population's mean or rate.
    """
    with connection.client() as client:
        result = overlap_client.estimate_best_prediction(
            file,
            census,
            area=name_pair(area),
            y=y,
            **terms.keywords(),
            sampled=sampled,
            weight=weight,
            indicators=indicator or (),
            quantiles=",".join(quantile or ()),
            threshold=threshold,
            threshold_share=threshold_share,
            transform=transform,
            power=power,
            shift=shift,
            replicates=replicates,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
