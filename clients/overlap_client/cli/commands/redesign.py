"""`overlap redesign`."""

from pathlib import Path
from typing import Annotated

import typer

from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Force, Json, Seed, with_option_groups
from overlap_client.cli.reading import Reading


@with_option_groups
def redesign(
    configuration: Annotated[Path, typer.Argument(help="The TOML file that names the surveys.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results to this new folder.")],
    seed: Seed = None,
    force: Force = False,
    json: Json = False,
    *,
    reading: Reading,
    connection: Connection,
) -> None:
    """Run a whole redesign: strata, PSUs, intervals, components, housing units and a report."""
    from overlap_client.designs.read import require_mapped_columns
    from overlap_client.inputs.redesign import read_inputs
    from overlap_client.report.turnover import turnover
    from overlap_client.results.folder import require_free
    from overlap_client.results.stored import Draw, write_draw

    require_free(out, force=force)
    inputs = read_inputs(configuration, reading.options())
    require_mapped_columns(inputs.tables, reading.options())
    terminal.print_warnings(inputs.warnings)
    if seed is not None:
        inputs.request.seed = seed
    with (
        connection.client() as client,
        inputs.places.locating(),
        terminal.progress_bar("Drawing, then auditing") as advance,
    ):
        advance(0, 2)
        response = client.redesign(inputs.request)
        advance(1, 2)
        warnings = inputs.places.describe(response.warnings)
        draw = Draw(inputs.request, response)
        write_draw(
            out,
            draw,
            client,
            force=force,
            inputs=inputs.files,
            facts=inputs.facts,
            warnings=inputs.warnings + warnings,
        )
    terminal.print_warnings(warnings)
    if json:
        terminal.print_json(response, inputs.warnings)
        return
    rows = []
    for survey in (survey for survey in response.surveys if survey.HasField("selection")):
        result, moves = survey.selection, turnover(survey.selection_request, survey.selection).total
        figures = (f"{result.expected_overlap:.2f}", f"{result.independent_overlap:.2f}")
        rows.append(
            (survey.name, *(moves[key] for key in ("new", "kept", "dropped", "added")), *figures)
        )
    terminal.print_table(
        ("Survey", "PSUs", "Kept", "Dropped", "Added", "Expected overlap", "Independent"),
        rows,
        "<>>>>>>",
    )
    terminal.print_line()
    terminal.print_line(f"Seed {response.seed}. Every check passed. See {out / 'report.html'}.")
