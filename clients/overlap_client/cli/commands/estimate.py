"""`overlap estimate` and its subcommands."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import typer

import overlap_client
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Command, Output, Seed, with_option_groups
from overlap_client.cli.reading import Reading

estimate = typer.Typer(no_args_is_help=True, help="Estimate for small areas.")


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


AreaColumn = Annotated[str, _column("The area's id.")]
Replicates = Annotated[int, typer.Option(min=2, max=100_000, help="For the bootstrap.")]


@dataclass(frozen=True)
class Finish:
    """The options that every estimator takes."""

    limited_translation: Annotated[
        float | None,
        typer.Option(metavar="C", help="Stay within C standard errors of the direct estimate."),
    ] = None
    constrained_bayes: Annotated[
        bool, typer.Option("--constrained-bayes", help="Undo the estimates' shrunken spread.")
    ] = False
    benchmark: Annotated[
        float | None, typer.Option(metavar="TOTAL", help="Scale them to add up to this.")
    ] = None
    benchmark_weights: Annotated[str | None, _column("Their weights in that sum.")] = None
    seed: Seed = None


def _name_pair(text: str) -> tuple[str, str]:
    """NAME, or NAME=NAME_IN_AREAS."""
    in_units, _, in_areas = text.partition("=")
    return in_units, in_areas or in_units


@estimate.command(cls=Command)
@with_option_groups
def fay_herriot(
    file: Annotated[str, typer.Argument(help="A row per area.")],
    area: AreaColumn,
    direct: Annotated[str, _column("The direct estimate. Blank in an unsampled area.")],
    standard_error: Annotated[str, _column("Its standard error.")],
    covariate: Annotated[list[str] | None, _column("A numeric covariate. Repeatable.")] = None,
    factor: Annotated[list[str] | None, _column("A categorical one. Repeatable.")] = None,
    method: Literal["reml", "ml", "fay-herriot", "prasad-rao", "bayes", "wang"] = "reml",
    mse: Literal["analytic", "jackknife", "bootstrap"] = "analytic",
    degrees_of_freedom: Annotated[str | None, _column("Of the standard error, for wang.")] = None,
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


@estimate.command(cls=Command)
@with_option_groups
def nested_error(
    file: Annotated[str, typer.Argument(help="A row per sampled unit.")],
    areas: Annotated[str, typer.Argument(help="A row per area, with the covariates' means.")],
    area: Annotated[str, _column("The area's id, as NAME, or NAME=NAME_IN_AREAS.")],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The survey variable.")],
    covariate: Annotated[
        list[str] | None, _column("Likewise, with its mean in AREAS. Repeatable.")
    ] = None,
    scale: Annotated[
        str | None, _column("Likewise: what the error variance is proportional to.")
    ] = None,
    population_size: Annotated[
        str | None, _column("In AREAS, for the finite population form.")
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


@estimate.command(cls=Command)
@with_option_groups
def survey(
    file: Annotated[str, typer.Argument(help="A row per survey record.")],
    population: Annotated[str, typer.Argument(help="A row per area, or per area and group.")],
    area: AreaColumn,
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The survey variable.")],
    weight: Annotated[str, _column("The record's weight.")] = "weight",
    count: Annotated[str, _column("In POPULATION: the number of units.")] = "count",
    group: Annotated[str | None, _column("The post-stratum, in both files.")] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x", metavar="COLUMN", help="An auxiliary variable. POPULATION has its totals."
        ),
    ] = None,
    stratum: Annotated[str | None, _column("The design's stratum.")] = None,
    psu: Annotated[str | None, _column("The design's PSU.")] = None,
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


@estimate.command(cls=Command)
@with_option_groups
def spree(
    file: Annotated[str, typer.Argument(help="The census table, a row per cell.")],
    area: AreaColumn,
    dimension: Annotated[list[str], _column("Another dimension of the table. Repeatable.")],
    margin: Annotated[
        list[str],
        typer.Option(metavar="FILE", help="Current totals over some dimensions. Repeatable."),
    ],
    count: Annotated[str, _column("The value, in every file.")] = "count",
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Structure-preserving estimation: a census table fitted to current margins."""
    with connection.client() as client:
        result = overlap_client.estimate_spree(
            file,
            margin,
            area=area,
            dimensions=dimension,
            count=count,
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)


@estimate.command(cls=Command)
@with_option_groups
def postcensal(
    file: Annotated[
        str, typer.Argument(help="A row per area. See docs/small-area.md for its columns.")
    ],
    area: AreaColumn,
    method: Annotated[
        Literal[
            "vital-rates",
            "component",
            "housing-unit",
            "ratio-correlation",
            "difference-correlation",
            "sample-regression",
        ],
        typer.Option(),
    ],
    total: Annotated[float, typer.Option(help="Today's population of all the areas.")] = 0,
    symptom: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Reads previous_NAME, census_NAME and current_NAME. Repeatable."
        ),
    ] = None,
    *,
    finish: Finish,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Populations between censuses, from registers."""
    with connection.client() as client:
        result = overlap_client.estimate_postcensal(
            file,
            area=area,
            method=method,
            total=total,
            symptoms=symptom or (),
            **asdict(finish),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
