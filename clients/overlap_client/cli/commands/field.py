"""`overlap field`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import overlap_client
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Output, with_option_groups
from overlap_client.cli.reading import Reading

Value = TypeVar("Value")


def _each(value: str, text: str) -> Any:
    return typer.Option(metavar=f"[SURVEY=]{value}", help=f"{text} Repeatable.")


def _by_survey(
    flag: str, given: list[str] | None, kind: Callable[[str], Value]
) -> dict[str, Value]:
    values = {}
    for name, _, text in (item.rpartition("=") for item in given or ()):
        if name in values:
            raise typer.BadParameter("It is given twice for the same survey.", param_hint=flag)
        try:
            values[name] = kind(text)
        except ValueError:
            message = f"{text!r} cannot be used. Write N or SURVEY=N."
            raise typer.BadParameter(message, param_hint=flag) from None
    return values


@with_option_groups
def field(
    result: Annotated[Path, typer.Argument(help="A drawn folder from redesign or maximize.")],
    frame: Annotated[
        str,
        typer.Option(metavar="FILE", help="CSV or Parquet: unit and county, in sampling order."),
    ],
    samples: Annotated[
        list[str] | None, _each("N", "Samples to draw: by default those of the rotation, or 1.")
    ] = None,
    cluster_size: Annotated[list[str] | None, _each("N", "Neighbours to draw together.")] = None,
    pattern: Annotated[
        list[str] | None, _each("4-8-4", "Periods that a rotation group is in, out and in.")
    ] = None,
    sampling_interval: Annotated[
        list[str] | None, _each("X", "For a survey that has none.")
    ] = None,
    replicates: Annotated[int, typer.Option(help="The least number of replicates.")] = 160,
    widen_exhausted: Annotated[
        bool,
        typer.Option("--widen-exhausted", help="Take fewer units where a county would run out."),
    ] = False,
    totals: Annotated[
        str | None, typer.Option(metavar="FILE", help="County totals, for the true variance.")
    ] = None,
    variable: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column of --totals. Repeatable.")
    ] = None,
    *,
    output: Output,
    reading: Reading,
    connection: Connection,
) -> None:
    """Draw every sample of housing units, with its weights and replicate weights."""
    if output.out and output.out.resolve().is_relative_to(result.resolve()):
        message = "The result's folder must stay as it is. Name one outside it."
        raise typer.BadParameter(message, param_hint="--out")
    with connection.client() as client:
        drawn = overlap_client.field(
            result,
            frame,
            samples=_by_survey("--samples", samples, int),
            cluster_size=_by_survey("--cluster-size", cluster_size, int),
            pattern=_by_survey("--pattern", pattern, str),
            sampling_interval=_by_survey("--sampling-interval", sampling_interval, float),
            replicates=replicates,
            widen_exhausted=widen_exhausted,
            totals=totals,
            variables=variable or (),
            reading=reading.options(),
            server=client,
        )
    output.deliver(drawn)
