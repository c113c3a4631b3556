"""The options of `overlap stratify` that shape the design. Each is a keyword of `stratify`."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

MODEL = (
    "none, loglinear[:beta=,sigma2=,survival=], linear[:beta=,sigma2=,gamma=] or random:epsilon=."
)


def _count(text: str) -> Any:
    return typer.Option(metavar="N", min=0, max=2**31 - 1, help=text)


@dataclass(frozen=True)
class Shape:
    cv: Annotated[
        str | None, typer.Option(metavar="C", help="The target CV, such as 0.02 or 2%.")
    ] = None
    n: Annotated[
        int | None,
        typer.Option("--n", metavar="N", min=1, max=2**31 - 1, help="The target sample size."),
    ] = None
    method: Annotated[
        Literal["exact", "kozak", "sethi", "cumrootf", "geometric", "given"] | None,
        typer.Option(help="By default exact, or kozak with --allocation."),
    ] = None
    allocation: Annotated[
        str | None, typer.Option(metavar="RULE", help="neyman, proportional, power:P or Q1,Q2,Q3.")
    ] = None
    boundaries: Annotated[
        str | None, typer.Option(metavar="B,B", help="Given, or where a search starts.")
    ] = None
    take_all: Annotated[int, _count("Top strata to take whole.")] = 0
    adjust: Annotated[
        bool, typer.Option(help="Take more strata whole while the rule overfills one.")
    ] = True
    take_none: Annotated[
        bool, typer.Option("--take-none", help="Add an unsampled lowest stratum.")
    ] = False
    bias_penalty: Annotated[float, typer.Option(help="The share of its total that is bias.")] = 1.0
    response_rates: Annotated[
        str | None, typer.Option(metavar="R,R", help="One, or one per stratum.")
    ] = None
    model: Annotated[str | None, typer.Option(metavar="M", help=MODEL)] = None
    classes: Annotated[int | None, _count("For cumrootf.")] = None
    min_stratum_size: Annotated[int, _count("The fewest units in a stratum.")] = 2
    min_sample_size: Annotated[int, _count("The fewest sampled in each.")] = 1
    effort: Annotated[int | None, _count("For exact: millions of steps at most.")] = None
    modified: Annotated[bool, typer.Option("--modified", help="For kozak: take the best move.")] = (
        False
    )
    restarts: Annotated[int | None, _count("For kozak: runs from each start.")] = None
    max_step: Annotated[int | None, _count("For kozak: the longest move.")] = None
    max_still: Annotated[int | None, _count("For kozak: rejections that end a run.")] = None
    trace: Annotated[bool, typer.Option("--trace", help="For kozak: keep the accepted moves.")] = (
        False
    )


@dataclass(frozen=True)
class Assessment:
    evaluate_column: Annotated[
        str | None, typer.Option(metavar="Y", help="Assess the design on this variable.")
    ] = None
    evaluate_model: Annotated[
        str | None, typer.Option(metavar="M", help="... under this model.")
    ] = None
    evaluate_response_rates: Annotated[
        str | None, typer.Option(metavar="R,R", help="... with these rates.")
    ] = None
    evaluate_sizes: Annotated[
        str | None, typer.Option(metavar="N,N", help="... with these sample sizes.")
    ] = None
    correct_for_response: Annotated[
        bool, typer.Option("--correct-for-response", help="... with sizes raised for those rates.")
    ] = False
