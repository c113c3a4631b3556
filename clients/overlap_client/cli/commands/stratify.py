"""`overlap stratify`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Force, Json, Out, Seed, with_option_groups
from overlap_client.cli.reading import Reading
from overlap_client.cli.stratify_options import Assessment, Shape

if TYPE_CHECKING:
    from overlap_api.v1 import stratification_pb2 as pb
    from overlap_client.inputs.frames import Frame


def _numbers_of_strata(text: str) -> range:
    found = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", text.strip())
    counts = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
    if not counts:
        raise typer.BadParameter("Write a number, or a range such as 3-8.", param_hint="--strata")
    return counts


@with_option_groups
def stratify(
    file: Annotated[str, typer.Argument(help="The frame, a row per unit. - for standard input.")],
    strata: Annotated[
        str, typer.Option(metavar="L", help="Sampled strata, or a range such as 3-8.")
    ],
    column: Annotated[str | None, typer.Option(metavar="X", help="The measure of size.")] = None,
    by: Annotated[
        str | None, typer.Option(metavar="DOMAIN", help="A design for each value of this.")
    ] = None,
    certain: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Marks certainty units.")
    ] = None,
    drop_missing: Annotated[
        bool, typer.Option("--drop-missing", help="Leave out units without a value.")
    ] = False,
    draw: Annotated[bool, typer.Option("--draw", help="Draw a sample too.")] = False,
    seed: Seed = None,
    out: Out = None,
    force: Force = False,
    json: Json = False,
    *,
    shape: Shape,
    assessment: Assessment,
    reading: Reading,
    connection: Connection,
) -> None:
    """Find stratum boundaries and sample sizes for a target CV or a target n."""
    from overlap_api.v1 import stratification_pb2 as pb
    from overlap_client.inputs.frames import read_frame
    from overlap_client.results.folder import require_free
    from overlap_client.tables import Places, read_table

    counts, specification = _numbers_of_strata(strata), shape.message()
    if (shape.cv is None) == (shape.n is None):
        raise typer.BadParameter("Give one of --cv and --n.")
    if draw and (len(counts) > 1 or not (out or json)):
        raise typer.BadParameter(
            "It needs one number of strata, and --out or --json.", param_hint="--draw"
        )
    if out:
        require_free(out, force=force)
    others = [assessment.evaluate_column] if assessment.evaluate_column else []
    table = read_table(
        file, reading.options(), expect=list(filter(None, [column, by, certain, *others]))
    )
    frame = read_frame(table, column, others, drop_missing=drop_missing)
    table, places = frame.table, Places()
    specification.strata = counts[0]
    specification.certain.extend(
        at for at, sure in enumerate(table.flags(certain) if certain else ()) if sure
    )
    evaluation = assessment.message(shape, table.numbers(others[0]) if others else [])
    request = pb.StratifyRequest(
        values=frame.values,
        specification=specification,
        seed=seed,
        draw=draw,
        evaluation=evaluation,
    )
    domains = table.groups(by) if by else []
    terminal.print_warnings(table.warnings)
    places.add_column("values", table, frame.column)
    places.add_column("evaluation.survey_values", table, (*others, frame.column)[0])
    for name in specification.DESCRIPTOR.fields_by_name:
        places.add_name(f"specification.{name}", "--" + name.replace("_", "-"))
    response: pb.StratifyResponse | pb.StratifyManyResponse
    with connection.client() as client, places.locating():
        if by or len(counts) > 1:
            response = client.stratify_many(
                pb.StratifyManyRequest(request=request, domains=domains, strata=counts, seed=seed)
            )
            designs = list(response.designs)
            terminal.print_warnings(places.describe(response.warnings))
        else:
            response = client.stratify(request)
            designs = [pb.DomainDesign(strata=counts[0], design=response)]
    for entry in designs:
        which = (
            f"{entry.domain} with {entry.strata} strata: ".strip(" ").removeprefix("with ") + " "
        )
        terminal.print_warnings(
            which * (len(designs) > 1) + w.message for w in entry.design.warnings
        )
    if out:
        _write(out, force, frame, domains, request, designs)
    if json:
        terminal.print_json(response, table.warnings)
    elif len(designs) == 1:
        _print_design(designs[0].design, draw)
    else:
        _print_comparison(designs, for_cv=shape.cv is not None)


def _write(
    out: Path,
    force: bool,
    frame: "Frame",
    domains: list[str],
    request: "pb.StratifyRequest",
    designs: Sequence["pb.DomainDesign"],
) -> None:
    from overlap_client.results.folder import result_folder
    from overlap_client.results.strata import design_tables, frame_table
    from overlap_client.results.strata_plot import plot_strata
    from overlap_client.tables import write_csv

    values: dict[str, list[float]] = {}
    for domain, value in zip(domains or [""] * len(frame.values), frame.values, strict=True):
        values.setdefault(domain, []).append(value)
    counts = sorted({entry.strata for entry in designs})
    with result_folder(out, force=force) as folder:
        for name, sheet in design_tables(designs).items():
            write_csv(folder / name, *sheet)
        for count in counts:
            suffix = f"_{count}_strata" * (len(counts) > 1)
            some = [entry for entry in designs if entry.strata == count]
            sheet = frame_table(
                frame, domains, request.specification.certain, some, drawn=request.draw
            )
            write_csv(folder / f"frame{suffix}.csv", *sheet)
            if request.draw:
                write_csv(folder / "sample.csv", sheet[0], (row for row in sheet[1] if row[-1]))
            for number, entry in enumerate(some, 1):
                # A domain's name is the user's text, and so no part of a file name.
                path = folder / f"plot{suffix}{f'_domain_{number}' * bool(domains)}.png"
                label = frame.table.header(frame.column) + f" in {entry.domain}" * bool(domains)
                plot_strata(path, values[entry.domain], entry.design, label)


def _print_design(design: "pb.StratifyResponse", drawn: bool) -> None:
    from overlap_api.v1.stratification_pb2 import BOUNDARY_METHOD_EXACT, BOUNDARY_METHOD_KOZAK
    from overlap_client.results.strata import READABLE_HEADER, readable_rows

    terminal.print_table(READABLE_HEADER, readable_rows(design), "<<>>>>")
    terminal.print_line()
    proof = f", lower bound {design.lower_bound:.6g}" * (design.method == BOUNDARY_METHOD_EXACT)
    terminal.print_line(
        f"n = {design.n:,}, CV = "
        f"{design.cv:.6g}{', proven optimal' if design.proven_optimal else proof}"
    )
    if design.HasField("evaluation"):
        sizes = ", ".join(str(stratum.sample_size) for stratum in design.evaluation.strata)
        terminal.print_line(
            f"As evaluated: n = {design.evaluation.n:,} ({sizes}), CV = {design.evaluation.cv:.6g}"
        )
    if drawn or design.method == BOUNDARY_METHOD_KOZAK:
        terminal.print_line(f"Seed {design.seed}")


def _print_comparison(designs: Sequence["pb.DomainDesign"], *, for_cv: bool) -> None:
    rows = []
    for before, entry in zip([None, *designs], designs, strict=False):
        d, gain = entry.design, ""
        if before is not None and before.domain == entry.domain:
            gain = (
                f"{d.n - before.design.n:+,} units"
                if for_cv
                else f"{d.cv - before.design.cv:+.3g} CV"
            )
        boundaries = " ".join(f"{boundary:.7g}" for boundary in d.boundaries)
        rows.append(
            (
                entry.domain,
                entry.strata,
                f"{d.n:,}",
                f"{d.cv:.4g}",
                gain,
                "yes" * d.proven_optimal,
                boundaries,
            )
        )
    skip = int(not designs[0].domain)
    header = ("Domain", "Strata", "n", "CV", "Change", "Proven", "Boundaries")
    terminal.print_table(header[skip:], (row[skip:] for row in rows), "<>>>><<"[skip:])
