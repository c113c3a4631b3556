"""The RPCs of redesign.proto: the whole redesign and its audit, and the single steps."""

from collections.abc import Callable, Iterable

from overlap_api.v1 import notice_pb2, overlap_pb2, redesign_pb2 as pb
from overlap_service.call import Call, spreads
from overlap_service.handlers.fields import placed_under, seed_of
from overlap_service.handlers.overlap import maximize_overlap, verify_overlap
from overlap_service.handlers.overlap_audit import same
from overlap_service.handlers.redesign_steps import (
    cluster_psus,
    code_components,
    rotate_psus,
    select_housing_units,
    set_intervals,
)
from overlap_service.handlers.redesign_survey import after_draw, before_draw
from overlap_solvers.errors import FaultList
from overlap_solvers.findings import listing

__all__ = [
    "cluster_psus",
    "code_components",
    "redesign",
    "rotate_psus",
    "select_housing_units",
    "set_intervals",
    "verify_redesign",
]


def _check_surveys(request: pb.RedesignRequest) -> None:
    faults, names = FaultList(), set()
    if not any(survey.HasField("selection") for survey in request.surveys):
        faults.add("NO_SURVEY", "There is no survey to draw.", "Add one.", "surveys")
    for at, survey in enumerate(request.surveys):
        if not survey.name or survey.name in names:
            message = f"The name {survey.name!r} is empty or used twice."
            faults.add("DUPLICATE_SURVEY", message, "Give each its own.", f"surveys[{at}].name")
        names.add(survey.name)
        if survey.HasField("selection") == bool(survey.selected_elsewhere):
            message = "A survey is either drawn here or selected elsewhere."
            faults.add("OPTIONS_CONFLICT", message, "Give one of the two.", f"surveys[{at}]")
    faults.raise_if_any()


def _check_counties(request: pb.RedesignRequest, response: pb.RedesignResponse) -> None:
    faults = FaultList()
    known = {
        c.county
        for result in response.surveys
        if result.HasField("selection")
        for c in result.counties
    }
    lists = {
        f"surveys[{at}].selected_elsewhere": [c.county for c in s.selected_elsewhere]
        for at, s in enumerate(request.surveys)
    }
    for field, codes in {**lists, "frame.counties": list(request.frame.counties)}.items():
        if unknown := sorted(set(codes) - known):
            message = f"No new design has the counties {listing(unknown)}."
            faults.add(
                "UNKNOWN_COUNTY",
                message,
                "Correct the codes.",
                f"{field}[{codes.index(unknown[0])}]",
            )
        if field in lists and len(set(codes)) < len(codes):
            row = next(row for row, code in enumerate(codes) if codes.index(code) < row)
            faults.add(
                "DUPLICATE_COUNTY",
                f"County {codes[row]!r} is listed twice.",
                "Keep one.",
                f"{field}[{row}]",
            )
    faults.raise_if_any()


def _first_sample(result: pb.SurveyResult) -> Iterable[pb.SurveyCounty]:
    """Of a rotating cluster, only the first PSU of its schedule is in the first sample."""
    first = {"", *(cluster.schedule[0] for cluster in result.rotating_clusters)}
    return (
        c for c in result.counties if c.rotating_psu in first and c.HasField("within_psu_interval")
    )


def _across_surveys(
    given: tuple[pb.RedesignRequest, pb.RedesignResponse, Call],
) -> pb.RedesignResponse:
    request, response, call = given
    _check_counties(request, response)
    components, housing = (
        pb.CodeComponentsRequest(),
        pb.SelectHousingUnitsRequest(frame=request.frame, seed=response.seed),
    )
    for survey, result in zip(request.surveys, response.surveys, strict=True):
        components.surveys.add(counties=result.counties, exempt=survey.outside_components)
        if counties := list(_first_sample(result)):
            housing.surveys.add(name=survey.name, counties=counties, exempt=survey.allow_duplicates)
        elif request.HasField("frame"):
            message = f"{survey.name}: With no sampling intervals, it draws no housing units."
            response.warnings.add(code="NO_INTERVAL", message=message)
    response.components.update(code_components(components, call).codes)
    if request.HasField("frame"):
        drawn = select_housing_units(housing, call)
        response.housing_samples.extend(drawn.samples)
        response.warnings.extend(drawn.warnings)
    return response


Draw = Callable[[int, overlap_pb2.MaximizeOverlapRequest], overlap_pb2.MaximizeOverlapResponse]


def _run(
    request: pb.RedesignRequest,
    seed: int,
    call: Call,
    draw: Draw,
    stored: pb.RedesignResponse | None = None,
) -> pb.RedesignResponse:
    _check_surveys(request)
    response, alone = pb.RedesignResponse(seed=seed), Call(call.limits)
    for at, survey in enumerate(request.surveys):
        if survey.selected_elsewhere:
            response.surveys.add(
                name=survey.name, counties=sorted(survey.selected_elsewhere, key=lambda c: c.county)
            )
            continue
        with placed_under(f"surveys[{at}]."):
            strata = stored.surveys[at].cluster if stored else None
            prepared = call.workers.run(before_draw, (survey, seed, strata, alone))
            with placed_under("selection."):
                selection = draw(at, prepared.result.selection_request)
            result, warnings = call.workers.run(after_draw, (survey, prepared, selection, alone))
        response.surveys.append(result)
        for warning in warnings:
            response.warnings.add(code=warning.code, message=f"{survey.name}: {warning.message}")
    return call.workers.run(_across_surveys, (request, response, alone))


@spreads
def redesign(request: pb.RedesignRequest, call: Call) -> pb.RedesignResponse:
    return _run(request, seed_of(request), call, lambda _, asked: maximize_overlap(asked, call))


class _CannotGoOnError(Exception):
    """A stored draw failed its audit, so nothing can be derived from it."""


def verify_redesign(request: pb.VerifyRedesignRequest, call: Call) -> pb.VerifyRedesignResponse:
    """Runs the redesign again with the stored strata and plans in place of the two searches."""
    asked, stored = request.request, request.response
    answer = pb.VerifyRedesignResponse()

    def audited(
        at: int, selection: overlap_pb2.MaximizeOverlapRequest
    ) -> overlap_pb2.MaximizeOverlapResponse:
        audit = overlap_pb2.VerifyOverlapRequest(
            request=selection, response=stored.surveys[at].selection
        )
        for check in verify_overlap(audit, call).checks:
            answer.checks.add(
                name=f"{selection.survey}: {check.name}", passed=check.passed, detail=check.detail
            )
        if not all(check.passed for check in answer.checks):
            raise _CannotGoOnError
        return audit.response

    derived = pb.RedesignResponse()
    try:
        if len(stored.surveys) == len(asked.surveys):
            derived = _run(
                asked, asked.seed if asked.HasField("seed") else stored.seed, call, audited, stored
            )
    except _CannotGoOnError:
        pass
    agreement = {
        "Rotation schedules and sampling intervals follow from the draws": (
            derived.seed == stored.seed and same(stored.surveys, derived.surveys),
            f"{sum(len(result.rotating_clusters) for result in stored.surveys)} rotating "
            "clusters selected",
        ),
        "The Basic PSU Components follow from the draws": (
            dict(stored.components) == dict(derived.components),
            f"{len(set(stored.components.values())):,} components",
        ),
    }
    if asked.HasField("frame") or stored.housing_samples:
        agreement["The housing units follow from the seed"] = (
            same(stored.housing_samples, derived.housing_samples),
            f"{sum(len(sample.units) for sample in stored.housing_samples):,} units",
        )
    answer.checks.extend(
        notice_pb2.Check(name=name, passed=holds and bool(derived.surveys), detail=detail)
        for name, (holds, detail) in agreement.items()
    )
    return answer
