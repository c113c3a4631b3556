"""The RPCs of stratification.proto."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from overlap_api.v1 import stratification_pb2 as pb
from overlap_service.call import Call, spreads
from overlap_service.handlers.fields import floats, given_fields, plain_fields, seed_of
from overlap_service.handlers.notices import notice_messages
from overlap_solvers import stratification as st
from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import Fault, FaultList, InfeasibleError, SolverError
from overlap_solvers.stratification.specification import Model
from overlap_solvers.stratification.validation import MOST_STRATA


def _model(message: pb.SurveyModel) -> Model:
    if message.HasField("log_linear"):
        return st.LogLinear(**given_fields(message.log_linear))
    if message.HasField("linear"):
        return st.Linear(**given_fields(message.linear))
    return st.RandomReplacement(message.replacement_probability) if message.ListFields() else None


def _specification(message: pb.StratificationSpec) -> st.Specification:
    rule, method = message.allocation, pb.BoundaryMethod.Name(message.method).rpartition("_")[2]
    return st.Specification(
        **{"strata": 0} | given_fields(message),
        method=st.Method[method] if message.method else None,
        allocation=st.Allocation(rule.q1, rule.q2, rule.q3)
        if message.HasField("allocation")
        else None,
        model=_model(message.model),
        search=st.Search(**given_fields(message.search)),
    )


def _design_message(design: st.Design) -> pb.StratifyResponse:
    return pb.StratifyResponse(
        **plain_fields(design, "method", "strata", "trace", "warnings"),
        method=pb.BoundaryMethod.Value(f"BOUNDARY_METHOD_{design.method.name}"),
        strata=[
            pb.SizeStratum(
                kind=pb.StratumKind.Value(f"STRATUM_KIND_{s.kind.name}"), **plain_fields(s, "kind")
            )
            for s in design.strata
        ],
        trace=[pb.KozakMove(**plain_fields(move)) for move in design.trace],
        warnings=notice_messages(design.warnings),
    )


@dataclass(frozen=True)
class _Job:
    """One domain. `units` are its positions in the whole frame."""

    domain: str
    units: Integers
    values: Floats
    specification: st.Specification
    evaluation: pb.Evaluation | None
    seed: int
    draw: bool


def _solve(job: _Job) -> pb.StratifyResponse:
    spec, other = job.specification, job.evaluation
    design = st.stratify(job.values, spec, seed=job.seed)
    response = _design_message(design)
    response.seed = job.seed
    if other is not None:
        evaluated = st.evaluate(
            job.values, spec, design, model=_model(other.model), **given_fields(other)
        )
        response.evaluation.CopyFrom(_design_message(evaluated))
    if job.draw:
        sample = st.draw_sample(
            job.values, design, job.seed, certain=spec.certain, survey=job.domain
        )
        response.sample.extend(job.units[sample].tolist())
    return response


def _whole_frame(request: pb.StratifyRequest, seed: int, call: Call) -> _Job:
    call.limits.require("max_rows", len(request.values), "units in the frame", "values")
    return _Job(
        "",
        np.arange(len(request.values)),
        floats(request.values),
        _specification(request.specification),
        request.evaluation if request.HasField("evaluation") else None,
        seed,
        request.draw,
    )


def stratify(request: pb.StratifyRequest, call: Call) -> pb.StratifyResponse:
    return _solve(_whole_frame(request, seed_of(request), call))


def _domain_of(whole: _Job, domain: str, units: Integers) -> _Job:
    certain = np.flatnonzero(np.isin(units, whole.specification.certain)).tolist()
    evaluation = whole.evaluation
    if evaluation is not None and (survey := evaluation.survey_values):
        rest = given_fields(evaluation, "survey_values")
        own = [survey[unit] for unit in units.tolist()]
        evaluation = pb.Evaluation(survey_values=own, model=evaluation.model, **rest)
    spec = replace(whole.specification, certain=tuple(certain))
    return _Job(domain, units, whole.values[units], spec, evaluation, whole.seed, whole.draw)


def _jobs(given: tuple[pb.StratifyManyRequest, Call]) -> list[_Job]:
    request, call = given
    whole = _whole_frame(request.request, seed_of(request), call)
    faults, count = FaultList(), len(whole.values)
    survey = request.request.evaluation.survey_values
    for field, length in (
        ("domains", len(request.domains)),
        ("evaluation.survey_values", len(survey)),
    ):
        if length not in (0, count):
            faults.add("LENGTH_MISMATCH", f"There are {length} values.", f"Give {count}.", field)
    for unit in whole.specification.certain:
        faults.check_range("specification.certain", unit, 0, count - 1)
    for strata in request.strata:
        faults.check_range("strata", strata, 1, MOST_STRATA)
    faults.raise_if_any()
    members = defaultdict(list)
    for unit, domain in enumerate(request.domains):
        members[domain].append(unit)
    domains = [_domain_of(whole, name, np.array(members[name])) for name in sorted(members)]
    return [
        replace(job, specification=replace(job.specification, strata=strata))
        for job in domains or [whole]
        for strata in sorted(set(request.strata)) or [whole.specification.strata]
    ]


def _solve_in_domain(job: _Job) -> pb.StratifyResponse | SolverError:
    """Faults are reworded to speak of the domain and of positions in the whole frame."""
    try:
        return _solve(job)
    except SolverError as error:
        prefix = f"In domain {job.domain!r}: " if job.domain else ""

        def placed(fault: Fault) -> Fault:
            field = re.sub(r"(?<=values\[)\d+", lambda at: str(job.units[int(at[0])]), fault.field)
            return replace(fault, message=prefix + fault.message, field=field)

        return type(error)(*map(placed, error.faults), omitted=error.omitted)


@spreads
def stratify_many(request: pb.StratifyManyRequest, call: Call) -> pb.StratifyManyResponse:
    """Field paths in its errors start inside `request`, as they do for Stratify."""
    jobs = call.workers.run(_jobs, (request, Call(call.limits)))
    seconds = [0.02 + 1e-6 * len(job.values) * job.specification.strata for job in jobs]
    results = dict(call.workers.map(_solve_in_domain, jobs, seconds))
    solved = {
        jobs[at].domain for at, result in results.items() if not isinstance(result, SolverError)
    }
    response = pb.StratifyManyResponse(seed=jobs[0].seed)
    refusals: list[SolverError] = []
    for at, job in enumerate(jobs):
        result, strata = results[at], job.specification.strata
        if not isinstance(result, SolverError):
            response.designs.add(domain=job.domain, strata=strata, design=result)
        elif isinstance(result, InfeasibleError) and job.domain in solved:
            message = f"No design with {strata} strata. {result.faults[0].message}"
            response.warnings.add(code=result.faults[0].code, message=message)
        else:
            refusals.append(result)
    if refusals:
        raise type(refusals[0])(
            *dict.fromkeys(fault for error in refusals for fault in error.faults)
        )
    return response
