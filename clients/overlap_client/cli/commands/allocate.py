"""`overlap allocate` and its subcommands."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

import overlap_client
from overlap_client.cli.commands.weight import dual_frame_plan
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Command, Output, with_option_groups
from overlap_client.cli.reading import Reading

allocate = typer.Typer(no_args_is_help=True, help="Choose sample sizes.")


LimitsFile = Annotated[
    str | None, typer.Argument(help="A row per limit: target, cv, and any by and domain.")
]


@dataclass(frozen=True)
class Aim:
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=CV", help="A limit for the whole population. Repeatable."),
    ] = None
    budget: Annotated[
        float | None, typer.Option(help="Make the greatest CV over its limit least for this cost.")
    ] = None
    min_n: Annotated[
        int | None, typer.Option(help="The least sample in any stratum. 2 by default.")
    ] = None
    response_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="In every stratum, such as 80%.")
    ] = None
    max_nodes: Annotated[
        int | None, typer.Option(help="Where a search for the proof stops. 50,000 by default.")
    ] = None
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="When that search stops. 60 by default.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        keywords, targets = asdict(self), {}
        for text in keywords.pop("target") or ():
            name, _, cv = text.rpartition("=")
            if not name:
                message = "Write NAME=CV, such as sales=0.05."
                raise typer.BadParameter(message, param_hint="--target")
            if name in targets:
                raise typer.BadParameter(f"Give {name!r} once.", param_hint="--target")
            targets[name] = cv
        return keywords | {"targets": targets}


@allocate.command(cls=Command)
@with_option_groups
def strata(
    strata: Annotated[
        str, typer.Argument(help="A row per stratum: stratum, units, NAME_mean, NAME_sd, ...")
    ],
    limits: LimitsFile = None,
    *,
    aim: Aim,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """The cheapest whole sizes that meet every limit, or the best for a budget."""
    with connection.client() as client:
        result = overlap_client.allocate_strata(
            strata, limits, **aim.keywords(), reading=reading.options(), server=client
        )
    output.deliver(result)


@allocate.command(cls=Command)
@with_option_groups
def units(
    frame: Annotated[str, typer.Argument(help="A row per unit, with its stratum and its values.")],
    limits: LimitsFile = None,
    stratum: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The strata. Several are crossed.")
    ] = None,
    cost: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What it costs to survey each unit.")
    ] = None,
    *,
    aim: Aim,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """The same as strata, from a frame with a row per unit."""
    with connection.client() as client:
        result = overlap_client.allocate_units(
            frame,
            limits,
            stratum=stratum or (),
            cost=cost,
            **aim.keywords(),
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)


@allocate.command(cls=Command)
@with_option_groups
def clusters(
    clusters: Annotated[int, typer.Option(help="In the population.")],
    cluster_size: Annotated[int, typer.Option(help="The units in each.")],
    sd_between: Annotated[float, typer.Option(help="Standard deviation of the clusters' means.")],
    sd_within: Annotated[float, typer.Option(help="That of the units within a cluster.")],
    budget: Annotated[float, typer.Option(help="For both waves.")],
    cluster_cost: Annotated[float, typer.Option(help="Of a cluster in one wave.")],
    unit_cost: Annotated[float, typer.Option(help="Of a unit in one wave.")],
    cluster_correlation: Annotated[
        float | None, typer.Option(help="Of the clusters' means between the waves.")
    ] = None,
    panel_cluster_cost: Annotated[
        float | None, typer.Option(help="Of a cluster that is kept, for both waves.")
    ] = None,
    unit_correlation: Annotated[
        float | None, typer.Option(help="Of units within a cluster between the waves.")
    ] = None,
    panel_unit_cost: Annotated[
        float | None, typer.Option(help="Of a unit that is kept, for both waves.")
    ] = None,
    combined: Annotated[
        bool, typer.Option("--combined", help="Aim at each wave's mean as well as the change.")
    ] = False,
    *,
    output: Output,
    connection: Connection,
) -> None:
    """The design, clusters and units of a survey of two waves."""
    with connection.client() as client:
        result = overlap_client.allocate_clusters(
            clusters=clusters,
            cluster_size=cluster_size,
            sd_between=sd_between,
            sd_within=sd_within,
            budget=budget,
            cluster_cost=cluster_cost,
            unit_cost=unit_cost,
            cluster_correlation=cluster_correlation,
            panel_cluster_cost=panel_cluster_cost,
            unit_correlation=unit_correlation,
            panel_unit_cost=panel_unit_cost,
            combined=combined,
            server=client,
        )
    output.deliver(result)


@allocate.command(cls=Command)
@with_option_groups
def pps(
    units: Annotated[str, typer.Argument(help="A row per unit of a population or a sample.")],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="The variable.")],
    size: Annotated[str, typer.Option(metavar="COLUMN", help="The measure of size.")] = "mos",
    sample_size: Annotated[
        int | None, typer.Option(help="For a population: how many would be drawn.")
    ] = None,
    total_size: Annotated[
        float | None, typer.Option(help="For a sample: the population's total size.")
    ] = None,
    rate: Annotated[
        bool, typer.Option("--rate", help="The variable is per unit of size, as a price change is.")
    ] = False,
    *,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Whether PPS beats the ratio estimator, or the variance from a PPS sample."""
    with connection.client() as client:
        result = overlap_client.allocate_pps(
            units,
            y=y,
            size=size,
            sample_size=sample_size,
            total_size=total_size,
            rate=rate,
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)


allocate.command("frames", cls=Command)(dual_frame_plan)
