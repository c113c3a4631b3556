"""`overlap estimate` and its subcommands."""

from typing import Annotated, Any, Literal

import typer

from overlap_client.cli.connection import Connection
from overlap_client.cli.estimating import Finish, Job, constant
from overlap_client.cli.options import with_option_groups
from overlap_client.cli.reading import Reading
from overlap_client.cli.stratify_options import numbers

estimate = typer.Typer(no_args_is_help=True, help="Estimate for small areas.")


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


AreaColumn = Annotated[str, _column("The area's id.")]
Replicates = Annotated[int, typer.Option(min=2, max=100_000, help="For the bootstrap.")]
REGISTERS = {
    "vital-rates": "census_population census_births census_deaths births deaths",
    "component": "census_population births deaths migration",
    "housing-unit": "occupied_units persons_per_unit group_quarters",
    "ratio-correlation": "previous_population census_population",
    "difference-correlation": "previous_population census_population",
    "sample-regression": "census_population",
}


@estimate.command()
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
    *,
    finish: Finish,
    reading: Reading,
    connection: Connection,
) -> None:
    """The area-level model, from direct estimates and their standard errors."""
    from overlap_api.v1 import small_area_pb2 as pb

    if (method == "wang") != (degrees_of_freedom is not None):
        raise typer.BadParameter("--method wang and --degrees-of-freedom go together.")
    job = Job(finish, reading, connection)
    table = job.read(file, area, direct, standard_error)
    job.set_areas(
        table,
        area,
        direct=direct,
        standard_error=standard_error,
        degrees_of_freedom=degrees_of_freedom,
    )
    model = pb.FayHerriot(
        covariates=job.columns("covariates", table, {name: name for name in covariate or ()}),
        factors=[pb.LabelColumn(name=name, labels=table.groups(name)) for name in factor or ()],
        method=constant("model_fit", method),
        mse=constant("mse_method", mse),
        replicates=replicates,
    )
    job.run(fay_herriot=model)


@estimate.command()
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
    reading: Reading,
    connection: Connection,
) -> None:
    """The unit-level model of Battese, Harter and Fuller."""
    from overlap_api.v1 import small_area_pb2 as pb

    def both(text: str) -> tuple[str, str]:
        ours, _, theirs = text.partition("=")
        return ours, theirs or ours

    if len(gamma := numbers(prior, "--prior")) not in (0, 4):
        raise typer.BadParameter("Give four numbers.", param_hint="--prior")
    job, pairs = Job(finish, reading, connection), dict(map(both, covariate or ()))
    units, population = (
        job.read(file, both(area)[0], y),
        job.read(areas, both(area)[1], *pairs.values()),
    )
    ids = job.set_areas(population, both(area)[1], population_size=population_size)
    model = pb.NestedError(
        unit_areas=job.labels("unit_areas", units, both(area)[0], ids),
        y=job.numbers("y", units, y),
        covariates=job.columns("covariates", units, {name: name for name in pairs}),
        covariate_means=job.columns("covariate_means", population, pairs),
        scale=job.numbers("scale", units, scale and both(scale)[0]),
        scale_means=job.numbers("scale_means", population, scale and both(scale)[1]),
        method=constant("model_fit", method),
        mse=constant("mse_method", mse),
        prior=pb.GammaPrior(a0=gamma[0], g0=gamma[1], a1=gamma[2], g1=gamma[3]) if gamma else None,
        replicates=replicates,
    )
    job.run(nested_error=model)


@estimate.command()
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
    reading: Reading,
    connection: Connection,
) -> None:
    """Direct, synthetic and composite estimators, from weighted records."""
    from overlap_api.v1 import small_area_pb2 as pb

    job = Job(finish, reading, connection)
    records, cells = job.read(file, area, y, weight), job.read(population, area, count)
    ids = job.set_areas(cells, area, repeated=True)
    job.places.add_rows("cells", cells, {"area": area})
    columns = (
        ids,
        cells.text(group) if group else [""] * len(ids),
        cells.numbers(count),
        cells.numbers(x or count),
    )
    model = pb.SurveyRecords(
        unit_areas=job.labels("unit_areas", records, area, ids),
        y=job.numbers("y", records, y),
        weights=job.numbers("weights", records, weight),
        groups=job.labels("groups", records, group),
        x=job.numbers("x", records, x),
        strata=job.labels("strata", records, stratum),
        psus=job.labels("psus", records, psu),
        cells=[
            pb.PopulationCell(area=a, group=g, count=n, x_total=t)
            for a, g, n, t in zip(*columns, strict=True)
        ],
        method=constant("survey_estimator", method),
        means=means,
        delta=delta,
        exponent=exponent,
    )
    job.run(survey=model)


@estimate.command()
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
    reading: Reading,
    connection: Connection,
) -> None:
    """Structure-preserving estimation: a census table fitted to current margins."""
    from overlap_api.v1 import small_area_pb2 as pb

    job, names = Job(finish, reading, connection), [area, *dimension]
    table, model = job.read(file, *names), pb.Spree()
    job.set_areas(table, area, repeated=True)
    table.require(*names)
    for at, source in enumerate([table, *(job.read(path, *names, count) for path in margin)], -1):
        kept = [d for d, name in enumerate(names) if source.has(name)]
        labels = [job.labels("", source, names[d], table.text(names[d])) for d in kept]
        cells = model.margins.add(dimensions=kept).cells if at >= 0 else model.cells
        cells.extend(
            pb.TableCell(labels=own, value=v)
            for v, *own in zip(source.numbers(count), *labels, strict=True)
        )
        job.places.add_rows(
            f"margins[{at}].cells" if at >= 0 else "cells", source, {"value": count}
        )
    job.run(names, spree=model)


@estimate.command()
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
    reading: Reading,
    connection: Connection,
) -> None:
    """Populations between censuses, from registers."""
    from overlap_api.v1 import small_area_pb2 as pb

    job, names, sampled = (
        Job(finish, reading, connection),
        REGISTERS[method].split(),
        method == "sample-regression",
    )
    table = job.read(file, area, *names)
    table.require(area, *names)
    job.set_areas(table, area, sample_population="sample_population" if sampled else None)
    fields: dict[str, Any] = {name: job.numbers(name, table, name) for name in names}
    for time in ("previous", "census", "current")[sampled:]:
        fields[f"{time}_symptoms"] = job.columns(
            f"{time}_symptoms", table, {s: f"{time}_{s}" for s in symptom or ()}
        )
    job.places.add_name("total", "--total")
    job.run(
        postcensal=pb.Postcensal(
            method=constant("postcensal_method", method), total=total, **fields
        )
    )
