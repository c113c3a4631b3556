"""The options of `overlap stratify` that shape the design, and their messages."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from overlap_api.v1 import stratification_pb2 as pb

MODEL = (
    "none, loglinear[:beta=,sigma2=,survival=], linear[:beta=,sigma2=,gamma=] or random:epsilon=."
)


def _count(text: str) -> Any:
    return typer.Option(metavar="N", min=0, max=2**31 - 1, help=text)


def numbers(text: str | None, flag: str, separator: str = ",") -> list[float]:
    try:
        return [float(part) for part in text.split(separator)] if text else []
    except ValueError:
        advice = f"Write numbers with {separator!r} between them."
        raise typer.BadParameter(advice, param_hint=flag) from None


def model_message(text: str | None, flag: str) -> "pb.SurveyModel":
    from overlap_api.v1 import stratification_pb2 as pb

    name, _, rest = (text or "none").partition(":")
    try:
        given: dict[str, Any] = {}
        for key, value in (part.split("=") for part in rest.split(",") if part):
            given[key] = numbers(value, flag, "/") if key == "survival" else float(value)
        if name == "loglinear":
            return pb.SurveyModel(log_linear=pb.LogLinearModel(**given))
        if name == "linear":
            return pb.SurveyModel(linear=pb.LinearModel(**given))
        if name == "random" and list(given) == ["epsilon"]:
            return pb.SurveyModel(replacement_probability=given["epsilon"])
        if name == "none" and not given:
            return pb.SurveyModel()
    except ValueError:
        pass
    raise typer.BadParameter(f"Write {MODEL}", param_hint=flag)


def _allocation(text: str | None) -> "pb.Allocation | None":
    from overlap_api.v1.stratification_pb2 import Allocation

    if text is None:
        return None
    named = {"neyman": "0.5,0,0.5", "proportional": "0.5,0,0"}
    if text.startswith("power:"):
        q = [power / 2 for power in numbers(text[6:], "--allocation")] * 2 + [0]
    else:
        q = numbers(named.get(text, text), "--allocation") if text in named or "," in text else []
    if len(q) != 3:
        raise typer.BadParameter(
            "Write neyman, proportional, power:P or Q1,Q2,Q3.", param_hint="--allocation"
        )
    return Allocation(q1=q[0], q2=q[1], q3=q[2])


@dataclass(frozen=True)
class Shape:
    cv: Annotated[float | None, typer.Option(metavar="C", help="The target CV, such as 0.02.")] = (
        None
    )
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

    def message(self) -> "pb.StratificationSpec":
        from overlap_api.v1 import stratification_pb2 as pb

        same = (
            "cv n take_all take_none bias_penalty classes min_stratum_size min_sample_size effort"
        )
        search = ("modified", "restarts", "max_step", "max_still", "trace")
        return pb.StratificationSpec(
            **{name: getattr(self, name) for name in same.split()},
            method=pb.BoundaryMethod.Value(
                f"BOUNDARY_METHOD_{(self.method or 'unspecified').upper()}"
            ),
            allocation=_allocation(self.allocation),
            boundaries=numbers(self.boundaries, "--boundaries"),
            adjust_take_all=self.adjust,
            response_rates=numbers(self.response_rates, "--response-rates"),
            model=model_message(self.model, "--model"),
            search=pb.KozakSearch(**{name: getattr(self, name) for name in search}),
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

    def message(self, shape: Shape, survey_values: list[float]) -> "pb.Evaluation | None":
        """What is not changed stays as designed, but an observed variable needs no model."""
        from overlap_api.v1.stratification_pb2 import Evaluation

        if self == Assessment():
            return None
        sizes = numbers(self.evaluate_sizes, "--evaluate-sizes")
        if not all(size.is_integer() and abs(size) < 2**31 for size in sizes):
            raise typer.BadParameter("Give whole numbers.", param_hint="--evaluate-sizes")
        model = self.evaluate_model or (None if self.evaluate_column else shape.model)
        rates = self.evaluate_response_rates or shape.response_rates
        return Evaluation(
            survey_values=survey_values,
            model=model_message(model, "--evaluate-model"),
            response_rates=numbers(rates, "--evaluate-response-rates"),
            correct_for_response=self.correct_for_response,
            sample_sizes=map(int, sizes),
        )
