"""The options that the estimators share."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from overlap_client.cli.options import Seed


def column_option(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


AreaColumn = Annotated[str, column_option("The area's id.")]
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
    benchmark_weights: Annotated[str | None, column_option("Their weights in that sum.")] = None
    boundaries: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="GeoJSON of the areas, for the map. Or give coordinates."
        ),
    ] = None
    seed: Seed = None


@dataclass(frozen=True)
class ModelFinish(Finish):
    """Those that every model takes."""

    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="DIR", help="List the AIC of the model in this result. Repeatable."),
    ] = None
