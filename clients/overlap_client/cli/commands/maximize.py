"""`overlap maximize`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Force, Json, Out, Seed, with_option_groups
from overlap_client.cli.reading import Reading

if TYPE_CHECKING:
    from overlap_api.v1.overlap_pb2 import MaximizeOverlapRequest, MaximizeOverlapResponse
    from overlap_client.client import Client

MOST_STRATA_SHOWN = 25


@with_option_groups
def maximize(
    old: Annotated[str, typer.Argument(help="The old design, a row per county.")],
    new: Annotated[str, typer.Argument(help="The new design, a row per county.")],
    method: Annotated[
        Literal["ernst", "causey", "keyfitz", "independent"] | None,
        typer.Option(help="By default ernst, or causey with --old-strata-independent."),
    ] = None,
    old_strata_independent: Annotated[
        bool,
        typer.Option("--old-strata-independent", help="The old strata were drawn independently."),
    ] = False,
    minimize: Annotated[bool, typer.Option("--minimize", help="Avoid the old sample.")] = False,
    backend: Annotated[Literal["highs", "ortools"] | None, typer.Option(help="The solver.")] = None,
    stratum: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this new stratum. Repeatable.")
    ] = None,
    joint: Annotated[
        str | None, typer.Option(metavar="FILE", help="The old joint probabilities of pairs.")
    ] = None,
    old_pairs: Annotated[
        Literal["durbin-brewer", "yates-grundy"], typer.Option(help="How old pairs were drawn.")
    ] = "durbin-brewer",
    crosswalk: Annotated[
        str | None, typer.Option(metavar="FILE", help="Renamed, merged and split counties.")
    ] = None,
    nest_within: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Stratum ids start again within this.")
    ] = None,
    seed: Seed = None,
    survey: Annotated[str, typer.Option(metavar="NAME", help="A name that enters the draw.")] = "",
    plan: Annotated[
        bool, typer.Option("--plan", help="Add the whole plan to --json or --out.")
    ] = False,
    out: Out = None,
    force: Force = False,
    json: Json = False,
    *,
    reading: Reading,
    connection: Connection,
) -> None:
    """Draw a new sample of PSUs that keeps as much of the old one as it can."""
    from overlap_client.designs.read import read_designs
    from overlap_client.inputs.options import overlap_options

    if plan and not (json or out):
        raise typer.BadParameter("It needs --json or --out.", param_hint="--plan")
    if out:
        from overlap_client.results.folder import require_free

        require_free(out, force=force)
    designs = read_designs(
        old,
        new,
        joint=joint,
        crosswalk=crosswalk,
        nest_within=nest_within,
        options=reading.options(),
    )
    terminal.print_warnings(designs.warnings)
    request, places = designs.request, designs.places
    request.MergeFrom(
        overlap_options(
            method,
            backend,
            old_pairs,
            old_strata_independent=old_strata_independent,
            minimize=minimize,
            strata=stratum,
            seed=seed,
            survey=survey,
            include_plan=plan or out is not None,
            include_costs=plan,
        )
    )
    for field, flag in (
        ("method", "--method"),
        ("strata", "--stratum"),
        ("minimize", "--minimize"),
    ):
        places.add_name(field, flag)
    with connection.client() as client, places.locating():
        response = _streamed(client, request)
        warnings = places.describe(response.warnings)
        terminal.print_warnings(warnings)
        if out:
            from overlap_client.designs.areas import NEW_COLUMNS
            from overlap_client.inputs.county_facts import CountyFacts
            from overlap_client.results.stored import Draw, write_draw

            facts, codes = CountyFacts(), [area.county or area.psu for area in request.new.areas]
            facts.add(designs.tables["new"], codes, NEW_COLUMNS)
            inputs = {
                f"{role}: {Path(t.name).name}": t.content for role, t in designs.tables.items()
            }
            write_draw(
                out,
                Draw(request, response),
                client,
                force=force,
                inputs=inputs,
                facts=facts,
                warnings=designs.warnings + warnings,
            )
    if not json:
        _print_summary(response, minimize)
        return
    for result in () if plan else response.strata:
        result.ClearField("plan")
    terminal.print_json(response, designs.warnings)


def _streamed(client: "Client", request: "MaximizeOverlapRequest") -> "MaximizeOverlapResponse":
    from overlap_api.v1.overlap_pb2 import StreamOverlapRequest

    steps = []
    with terminal.progress_bar("Strata") as advance:
        for step in client.stream_overlap(StreamOverlapRequest(request=request)):
            steps.append(step)
            advance(min(len(steps), step.total_strata), step.total_strata)
    response = steps.pop().summary
    response.strata.extend(sorted((step.stratum for step in steps), key=lambda s: s.stratum))
    return response


def _print_summary(response: "MaximizeOverlapResponse", minimize: bool) -> None:
    from overlap_client.results.overlap_tables import FIGURES, method_name

    sampled = [stratum for stratum in response.strata if not stratum.self_representing]
    if len(sampled) == 1:
        psus = [
            (p.psu, f"{p.probability:.4f}", f"{p.conditional_probability:.4f}", "yes" * p.selected)
            for p in sampled[0].psus
        ]
        shown = 4 if response.drawn else 2
        header = ("PSU", "Probability", "Given the old sample", "Drawn")
        terminal.print_table(header[:shown], (row[:shown] for row in psus), "<>><"[:shown])
        terminal.print_line()
    rows = [
        (
            *(s.stratum, method_name(s), len(s.psus), s.picks),
            *(f"{getattr(s, name):.3f}" for name in FIGURES),
            " ".join(psu.psu for psu in s.psus if psu.selected),
        )
        for s in sampled[:MOST_STRATA_SHOWN]
    ]
    columns = ("Stratum", "Method", "PSUs", "Picks", "Expected", "Independent", "Bound", "Drawn")
    terminal.print_table(columns, rows, "<<>>>>><")
    if len(sampled) > len(rows):
        terminal.print_line(f"... and {len(sampled) - len(rows)} more: see --out or --json.")
    certain = len(response.strata) - len(sampled)
    lines = [
        (
            "PSUs to draw",
            f"{response.picks}" + f", and {certain} self-representing" * bool(certain),
        ),
        ("Expected overlap", f"{response.expected_overlap:.3f}" + " (minimised)" * minimize),
        ("If drawn independently", f"{response.independent_overlap:.3f}"),
        ("Upper bound", f"{response.upper_bound:.3f}"),
        ("Largest margin error", f"{response.max_margin_error:.1e}"),
        ("Duality gap", f"{response.duality_gap:.1e}"),
    ]
    if response.drawn:
        lines.insert(4, ("Realised overlap", f"{response.realized_overlap:.3f}"))
        lines.append(("Seed", str(response.seed)))
    else:
        lines.append(("Nothing was drawn", "the old file has no column `selected`"))
    terminal.print_line()
    for label, value in lines:
        terminal.print_line(f"{label:<24}{value}")
