"""What the subcommands of `overlap estimate` share: reading columns, the call, and the output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Force, Json, Out, Seed
from overlap_client.cli.reading import Reading

if TYPE_CHECKING:
    from overlap_api.v1 import small_area_pb2 as pb
    from overlap_client.tables import Table

MOST_AREAS_SHOWN = 30


@dataclass(frozen=True)
class Finish:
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
    benchmark_weights: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Their weights in that sum.")
    ] = None
    seed: Seed = None
    out: Out = None
    force: Force = False
    json: Json = False


class Job:
    """One estimate in the making. It remembers where each list came from, for errors."""

    def __init__(self, finish: Finish, reading: Reading, connection: Connection) -> None:
        from overlap_api.v1.small_area_pb2 import EstimateRequest
        from overlap_client.results.folder import require_free
        from overlap_client.tables import Places

        if finish.out:
            require_free(finish.out, force=finish.force)
        self._finish, self._options, self._connection = finish, reading.options(), connection
        self._tables: list[Table] = []
        self.request, self.places = EstimateRequest(seed=finish.seed), Places()

    def read(self, file: str, *expect: str | None) -> "Table":
        from overlap_client.tables import read_table

        self._tables.append(read_table(file, self._options, expect=list(filter(None, expect))))
        return self._tables[-1]

    def numbers(self, field: str, table: "Table", name: str | None) -> list[float]:
        if name is None:
            return []
        self.places.add_column(field, table, name)
        return table.numbers(name)

    def labels(
        self, field: str, table: "Table", name: str | None, known: Sequence[str] = ()
    ) -> list[str]:
        from overlap_client.designs.codes import matched_to

        if name is None:
            return []
        self.places.add_column(field, table, name)
        return matched_to(table, table.text(name), known) if known else table.groups(name)

    def columns(self, field: str, table: "Table", names: dict[str, str]) -> list["pb.NumberColumn"]:
        from overlap_api.v1.small_area_pb2 import NumberColumn

        return [
            NumberColumn(name=name, values=self.numbers(f"{field}[{at}].values", table, header))
            for at, (name, header) in enumerate(names.items())
        ]

    def set_areas(
        self, table: "Table", area: str, *, repeated: bool = False, **columns: str | None
    ) -> list[str]:
        """`columns` names a column for some fields of an area. With `repeated`, ids may recur."""
        from overlap_client.designs.areas import present

        ids = table.text(area)
        if repeated:
            table = table.take(
                sorted({name: row for row, name in reversed(list(enumerate(ids)))}.values())
            )
        names = {field: name for field, name in columns.items() if name}
        values = [present(table.numbers(name, allow_missing=True)) for name in names.values()]
        for name, *row in zip(table.text(area), *values, strict=True):
            self.request.areas.add(area=name, **dict(zip(names, row, strict=True)))
        self.places.add_rows("areas", table, {"area": area, **names})
        weights = self.numbers(
            "adjustment.benchmark_weights", table, self._finish.benchmark_weights
        )
        self.request.adjustment.benchmark_weights.extend(weights)
        return ids

    def run(self, dimensions: Sequence[str] = (), **estimator: Any) -> None:
        from overlap_api.v1 import small_area_pb2 as pb
        from overlap_client.results.estimates import write_estimates
        from overlap_client.results.folder import result_folder

        finish = self._finish
        adjustment = pb.Adjustment(
            limited_translation=finish.limited_translation,
            constrained_bayes=finish.constrained_bayes,
            benchmark_total=finish.benchmark,
        )
        self.request.MergeFrom(pb.EstimateRequest(adjustment=adjustment, **estimator))
        warnings = [warning for table in self._tables for warning in table.warnings]
        terminal.print_warnings(warnings)
        with self._connection.client() as client, self.places.locating():
            response = client.estimate(self.request)
        terminal.print_warnings(self.places.describe(response.warnings))
        if finish.out:
            with result_folder(finish.out, force=finish.force) as folder:
                write_estimates(folder, response, list(dimensions))
        if finish.json:
            terminal.print_json(response, warnings)
        else:
            _print_summary(response)


def constant(prefix: str, name: str) -> Any:
    """The name of an enum value, which a message accepts in its place."""
    return f"{prefix}_{name}".upper().replace("-", "_")


def _print_summary(response: "pb.EstimateResponse") -> None:
    from overlap_client.results.estimates import area_rows

    rows = (
        [
            area,
            *("" if v is None else f"{v:,.7g}" if abs(v) > 999 else f"{v:.4g}" for v in rest[:6]),
        ]
        for area, *rest in area_rows(response)[:MOST_AREAS_SHOWN]
    )
    terminal.print_table(
        ("Area", "Estimate", "MSE", "CV", "95% from", "to", "Direct"), rows, "<>>>>>>"
    )
    if len(response.areas) > MOST_AREAS_SHOWN:
        terminal.print_line(
            f"... and {len(response.areas) - MOST_AREAS_SHOWN:,} more: see --out or --json."
        )
    if response.coefficients:
        terminal.print_line()
        terms = (
            (c.term, f"{c.estimate:.6g}", f"{c.standard_error:.4g}") for c in response.coefficients
        )
        terminal.print_table(("Term", "Coefficient", "Standard error"), terms, "<>>")
    for field, value in response.ListFields():
        if field.name.endswith("_variance"):
            terminal.print_line(f"{field.name.replace('_', ' ').capitalize()} {value:.6g}")
