"""`overlap cluster`."""

from typing import Annotated, Any

import typer

from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Force, Json, Out, Seed, with_option_groups
from overlap_client.cli.reading import Reading


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


def _weights(given: list[str] | None) -> dict[str, float]:
    parts = [text.rpartition("=")[::2] if "=" in text else (text, "1") for text in given or ()]
    try:
        return {name: float(weight) for name, weight in parts}
    except ValueError:
        raise typer.BadParameter("Write a target as COLUMN or COLUMN=WEIGHT.") from None


@with_option_groups
def cluster(
    file: Annotated[str, typer.Argument(help="A row per county, with sizes and target variables.")],
    target: Annotated[
        list[str] | None, _column("A rate or mean, as COLUMN[=WEIGHT]. Repeatable.")
    ] = None,
    total_target: Annotated[list[str] | None, _column("The same for a count or total.")] = None,
    mos: Annotated[str | None, _column("The measure of size.")] = None,
    housing_units: Annotated[str | None, _column("The housing units.")] = None,
    psu: Annotated[str | None, _column("The PSU. Without one, each county is a PSU.")] = None,
    within: Annotated[str | None, _column("No stratum leaves this. By default the state.")] = None,
    stratum_size: Annotated[
        float | None, typer.Option(help="The size to aim at in a stratum.")
    ] = None,
    strata: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="Or: the strata in each group.")
    ] = None,
    picks: Annotated[int, typer.Option(min=1, max=2, help="PSUs to draw in each.")] = 1,
    tolerance: Annotated[float, typer.Option(help="How far sizes may be from their mean.")] = 0.1,
    self_representing_size: Annotated[
        float | None, typer.Option(help="PSUs this large stand alone.")
    ] = None,
    fill_missing: Annotated[
        bool, typer.Option("--fill-missing", help="Give blank targets their group's rate.")
    ] = False,
    seed: Seed = None,
    out: Out = None,
    force: Force = False,
    json: Json = False,
    *,
    reading: Reading,
    connection: Connection,
) -> None:
    """Group PSUs into strata of nearly equal size and least between-PSU variance."""
    from overlap_client.redesign.clustering import cluster_request
    from overlap_client.results.folder import require_free, result_folder
    from overlap_client.results.redesign_tables import design_table
    from overlap_client.tables import Places, read_table, write_csv

    if not (target or total_target) or (strata is None) == (stratum_size is None):
        raise typer.BadParameter("Give a --target, and one of --stratum-size and --strata.")
    if out:
        require_free(out, force=force)
    settings = {
        **{"targets": _weights(target), "total_targets": _weights(total_target)},
        **{"mos": mos, "housing_units": housing_units, "psu": psu, "within": within},
        **{"stratum_size": stratum_size, "strata": strata, "picks": picks, "tolerance": tolerance},
        **{"self_representing_size": self_representing_size, "fill_missing": fill_missing},
    }
    table, places = (
        read_table(file, reading.options(), expect=("county", "state", mos or "mos")),
        Places(),
    )
    request = cluster_request(table, settings, places)
    terminal.print_warnings(table.warnings)
    if seed is not None:
        request.seed = seed
    with connection.client() as client, places.locating():
        response = client.cluster_psus(request)
    terminal.print_warnings(places.describe(response.warnings))
    if out:
        with result_folder(out, force=force) as folder:
            write_csv(folder / "new.csv", *design_table(response.design))
            rows = (
                (s.stratum, s.group, len(s.psus), s.picks, s.mos, s.variance)
                for s in response.strata
            )
            write_csv(
                folder / "strata.csv",
                ("stratum", "group", "psus", "picks", "mos", "variance"),
                rows,
            )
    if json:
        terminal.print_json(response, table.warnings)
        return
    lines = []
    for group in dict.fromkeys(stratum.group for stratum in response.strata):
        own = [stratum for stratum in response.strata if stratum.group == group]
        sizes = [stratum.mos for stratum in own if len(stratum.psus) > 1]
        ends = (f"{end(sizes):,.0f}" if sizes else "" for end in (min, max))
        lines.append((group, len(own) - len(sizes), len(sizes), *ends))
    terminal.print_table(
        ("Group", "Self-representing", "Other strata", "Smallest", "Largest"), lines, "<>>>>"
    )
    share = response.variance / (response.unstratified_variance or 1)
    terminal.print_line()
    terminal.print_line(
        f"Between-PSU variance is {share:.1%} of that without strata. Seed {response.seed}."
    )
