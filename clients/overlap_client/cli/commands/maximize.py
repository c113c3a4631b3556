"""`overlap maximize`."""

from typing import Annotated, Any, Literal

import typer

import overlap_client
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Boundaries, Output, with_option_groups
from overlap_client.cli.reading import Reading

Selection = Literal[
    "systematic",
    "random-systematic",
    "sampford",
    "conditional-poisson",
    "pareto",
    "simple-random",
    "durbin-brewer",
    "yates-grundy",
]


def _further(verb: str) -> Any:
    return typer.Option(metavar="OLD[=WEIGHT]", help=f"Another old sample to {verb}. Repeatable.")


def _weighted(given: list[str] | None) -> list[tuple[str, float]]:
    """A path may itself hold an equals sign."""
    pairs = []
    for text in given or ():
        path, _, weight = text.rpartition("=")
        try:
            pairs.append((path, float(weight)) if path else (text, 1.0))
        except ValueError:
            pairs.append((text, 1.0))
    return pairs


@with_option_groups
def maximize(
    old: Annotated[str, typer.Argument(help="The old design, or an earlier result folder.")],
    new: Annotated[str, typer.Argument(help="The new design, a row per county.")],
    method: Annotated[
        Literal["ernst", "causey", "keyfitz", "independent", "pooled", "affine"] | None,
        typer.Option(help="By default the best that your declarations allow."),
    ] = None,
    old_selection: Annotated[
        Selection | None, typer.Option(help="How each old stratum's sample was selected.")
    ] = None,
    old_order: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What systematic selection was sorted by.")
    ] = None,
    old_strata_independent: Annotated[
        bool,
        typer.Option("--old-strata-independent", help="The old strata were drawn independently."),
    ] = False,
    minimize: Annotated[bool, typer.Option("--minimize", help="Avoid the old sample.")] = False,
    keep: Annotated[list[str] | None, _further("keep")] = None,
    avoid: Annotated[list[str] | None, _further("avoid")] = None,
    worth: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="In NEW: what keeping each PSU is worth.")
    ] = None,
    backend: Annotated[Literal["highs", "ortools"] | None, typer.Option(help="The solver.")] = None,
    stratum: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this new stratum. Repeatable.")
    ] = None,
    joint: Annotated[
        str | None, typer.Option(metavar="FILE", help="The old joint probabilities of pairs.")
    ] = None,
    old_pairs: Annotated[
        Literal["durbin-brewer", "yates-grundy"] | None,
        typer.Option(help="As --old-selection, for pairs."),
    ] = None,
    crosswalk: Annotated[
        str | None, typer.Option(metavar="FILE", help="Renamed, merged and split counties.")
    ] = None,
    old_strata: Annotated[
        str | None, typer.Option(metavar="FILE", help="The old strata, a row per PSU.")
    ] = None,
    new_strata: Annotated[
        str | None, typer.Option(metavar="FILE", help="The new strata, a row per PSU.")
    ] = None,
    nest_within: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Stratum ids start again within this.")
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=2**64 - 1,
            metavar="N",
            help="Random by default. If it also drew the old sample, and OLD is neither our "
            "next_old.csv nor our folder, give --round too, or the draw is biased.",
        ),
    ] = None,
    round: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Which draw of this survey it is, from 1."),
    ] = None,
    draw: Annotated[
        bool, typer.Option(help="Without it, --out is a plan for `overlap draw`.")
    ] = True,
    pool_size: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Old samples to simulate: 10,000.")
    ] = None,
    survey: Annotated[str, typer.Option(metavar="NAME", help="A name that enters the draw.")] = "",
    plan: Annotated[
        bool, typer.Option("--plan", help="Add the whole plan to --json or --out.")
    ] = False,
    boundaries: Boundaries = None,
    *,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Draw a new sample of PSUs that keeps as much of the old one as it can."""
    if plan and not (output.json or output.out):
        raise typer.BadParameter("It needs --json or --out.", param_hint="--plan")
    if boundaries and not output.out:
        raise typer.BadParameter("It needs --out, for the report.", param_hint="--boundaries")
    with connection.client() as client:
        result = overlap_client.maximize(
            old,
            new,
            seed=seed,
            draw=draw,
            method=method,
            old_strata_independent=old_strata_independent,
            old_selection=old_selection,
            old_order=old_order,
            old_pairs=old_pairs,
            joint=joint,
            crosswalk=crosswalk,
            old_strata=old_strata,
            new_strata=new_strata,
            nest_within=nest_within,
            minimize=minimize,
            keep=_weighted(keep),
            avoid=_weighted(avoid),
            worth=worth,
            strata=stratum or (),
            survey=survey,
            round=round,
            pool_size=pool_size,
            backend=backend,
            plan=plan,
            boundaries=boundaries,
            reading=reading.options(),
            server=client,
        )
    output.deliver(result)
