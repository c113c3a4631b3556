"""The RPCs of overlap.proto."""

from collections.abc import Iterator, Sequence
from typing import Any

from overlap_api.v1 import overlap_pb2
from overlap_service.call import Call, spreads
from overlap_service.handlers import overlap_messages as messages
from overlap_service.handlers.fields import seed_of
from overlap_service.handlers.notices import notice_messages
from overlap_service.handlers.overlap_jobs import pose_jobs, require_few_rows, run_job
from overlap_solvers import overlap
from overlap_solvers.overlap import survey_result


def _steps(
    request: overlap_pb2.MaximizeOverlapRequest, call: Call
) -> Iterator[overlap_pb2.StreamOverlapResponse]:
    require_few_rows(call.limits, request)
    seed = seed_of(request)
    jobs, warnings = call.workers.run(pose_jobs, (request, seed, call.limits))
    results = []
    for _, (result, stratum) in call.workers.map(run_job, jobs, [job.seconds for job in jobs]):
        results.append(result)
        yield overlap_pb2.StreamOverlapResponse(total_strata=len(jobs), stratum=stratum)
    summary = messages.summary_message(survey_result(results, seed, warnings))
    yield overlap_pb2.StreamOverlapResponse(total_strata=len(jobs), summary=summary)


@spreads
def maximize_overlap(
    request: overlap_pb2.MaximizeOverlapRequest, call: Call
) -> overlap_pb2.MaximizeOverlapResponse:
    *steps, last = _steps(request, call)
    last.summary.strata.extend(sorted((step.stratum for step in steps), key=lambda s: s.stratum))
    return last.summary


@spreads
def stream_overlap(
    request: overlap_pb2.StreamOverlapRequest, call: Call
) -> Iterator[overlap_pb2.StreamOverlapResponse]:
    """Field paths in its errors start inside `request`, as they do for MaximizeOverlap."""
    yield from _steps(request.request, call)


def verify_overlap(
    request: overlap_pb2.VerifyOverlapRequest, call: Call
) -> overlap_pb2.VerifyOverlapResponse:
    from overlap_service.handlers.overlap_audit import audit

    original, response = request.request, request.response
    require_few_rows(call.limits, original)
    seed = original.seed if original.HasField("seed") else response.seed
    jobs, _ = pose_jobs((original, seed, call.limits))
    return overlap_pb2.VerifyOverlapResponse(checks=audit(jobs, seed, response))


def _block(rows: Sequence[overlap_pb2.CostRow]) -> tuple[list[float], list[Sequence[float]]]:
    return [row.probability for row in rows], [row.costs[:] for row in rows]


def _coupling_fields(coupling: overlap.Coupling) -> dict[str, Any]:
    return {
        "expected_overlap": coupling.expected_overlap,
        "cells": messages.cells_message(coupling.cells, coupling.costs),
        "max_margin_error": coupling.max_margin_error,
        "duality_gap": coupling.duality_gap,
        "warnings": notice_messages(coupling.warnings),
    }


def solve_transportation(
    request: overlap_pb2.SolveTransportationRequest, call: Call
) -> overlap_pb2.SolveTransportationResponse:
    cells = sum(len(row.costs) for row in request.rows)
    call.limits.require("max_rows", len(request.rows), "rows", "rows")
    call.limits.require("max_lp_size", cells, "costs", "rows")
    probabilities, costs = _block(request.rows)
    coupling = overlap.solve_transportation(
        probabilities,
        request.new_probabilities[:],
        costs,
        minimize=request.minimize,
        backend=messages.BACKENDS[request.backend],
    )
    return overlap_pb2.SolveTransportationResponse(**_coupling_fields(coupling))


def solve_ernst(
    request: overlap_pb2.SolveErnstRequest, call: Call
) -> overlap_pb2.SolveErnstResponse:
    blocks = request.old_strata
    call.limits.require("max_rows", sum(len(block.rows) for block in blocks), "rows", "old_strata")
    cells = sum(len(row.costs) for block in blocks for row in block.rows)
    call.limits.require("max_lp_size", cells, "costs", "old_strata")
    coupling = overlap.solve_ernst(
        [_block(block.rows) for block in blocks],
        request.new_probabilities[:],
        minimize=request.minimize,
        backend=messages.BACKENDS[request.backend],
    )
    weights = coupling.weights.tolist()
    return overlap_pb2.SolveErnstResponse(weights=weights, **_coupling_fields(coupling))
