"""Audits a stored overlap result: its plans are checked and its draws made again, never solved."""

from dataclasses import replace
from math import isclose
from typing import Any

from google.protobuf.message import Message

from overlap_api.v1 import notice_pb2, overlap_pb2
from overlap_service.handlers import overlap_messages as messages
from overlap_service.handlers.overlap_jobs import Job
from overlap_solvers.errors import SolverError
from overlap_solvers.findings import listing
from overlap_solvers.overlap import Method, StratumResult, check_plan, stratum_result, survey_result

STRATA = "Every stratum has a plan by the method that was asked for"
PLANS = "Every plan keeps the design probabilities"
DRAWS = "Every draw follows from the seed"
FIGURES = "The probabilities and overlaps reported follow from the plans"

# These describe the solve, which an audit does not repeat. Warnings are worded by each release.
NOT_COMPARED = {"duality_gap", "max_margin_error", "warnings"}
UNDER_CAUSEY = {Method.CAUSEY, Method.CAUSEY_REDUCED, Method.ERNST}


def same(stored: Any, derived: Any, *ignored: str) -> bool:
    """Equality, but for the last digits, in which two machines' arithmetic may differ."""
    if isinstance(stored, float):
        return isclose(stored, derived, rel_tol=1e-11, abs_tol=1e-14)
    if isinstance(stored, str | int):
        return bool(stored == derived)
    if isinstance(stored, Message):
        return stored == derived or all(
            same(getattr(stored, field.name), getattr(derived, field.name))
            for field in stored.DESCRIPTOR.fields
            if field.name not in NOT_COMPARED and field.name not in ignored
        )
    return len(stored) == len(derived) and all(map(same, stored, derived))


def _drawn(stratum: overlap_pb2.StratumOverlap) -> list[object]:
    return [
        [psu.psu for psu in stratum.psus if psu.selected],
        [list(selection.psus) for selection in stratum.selections if selection.selected],
    ]


def _audit_stratum(
    job: Job, stored: overlap_pb2.StratumOverlap | None
) -> tuple[StratumResult | None, list[str]]:
    """The result derived from the stored plan, and the checks that fail or cannot be made."""
    allowed = UNDER_CAUSEY if job.task.method is Method.CAUSEY else {job.task.method}
    if (
        not stored
        or not stored.HasField("plan")
        or messages.METHODS.get(stored.method) not in allowed
    ):
        return None, [STRATA, PLANS, DRAWS, FIGURES]
    problem, plan = replace(job.task.problem), messages.stored_plan(stored)
    try:
        figures = check_plan(problem, plan)
        result = stratum_result(problem, plan, figures, job.old_sample, job.seed, job.survey)
    except SolverError:
        return None, [PLANS, DRAWS, FIGURES]
    derived = messages.stratum_message(result)
    with_costs = bool(stored.plan.psu_costs)
    derived.plan.CopyFrom(messages.plan_message(problem, plan, figures, with_costs=with_costs))
    failed = [DRAWS] * (_drawn(stored) != _drawn(derived)) + [FIGURES] * (not same(stored, derived))
    return replace(result, psus=(), selections=()), failed


def audit(
    jobs: list[Job], seed: int, response: overlap_pb2.MaximizeOverlapResponse
) -> list[notice_pb2.Check]:
    stored = {stratum.stratum: stratum for stratum in response.strata}
    failures: dict[str, list[str]] = {STRATA: [], PLANS: [], DRAWS: [], FIGURES: []}
    results = []
    for job in jobs:
        result, failed = _audit_stratum(job, stored.get(job.task.problem.name))
        results += [result] if result else []
        for name in failed:
            failures[name].append(job.task.problem.name)
    if len(response.strata) > len(jobs):
        failures[STRATA].append("(a stratum too many)")
    if response.seed != seed:
        failures[DRAWS].append("(the seed is not the request's)")
    totals = survey_result(results, seed, ()) if len(results) == len(jobs) else None
    if totals and not same(response, messages.summary_message(totals), "strata"):
        failures[FIGURES].append("(the totals)")
    error = max((result.max_margin_error for result in results), default=0.0)
    passed = {
        STRATA: f"{len(jobs):,} strata",
        PLANS: f"largest relative margin error {error:.1e}",
        DRAWS: f"seed {seed}" if response.drawn else "nothing was drawn",
        FIGURES: "to a relative 1e-11",
    }
    return [
        notice_pb2.Check(
            name=name,
            passed=not failed,
            detail=f"not shown for {listing(failed)}" if failed else passed[name],
        )
        for name, failed in failures.items()
    ]
