"""Converts between the messages of overlap.proto and the overlap solver's types."""

from collections.abc import Iterable

import numpy as np

from overlap_api.v1 import design_pb2, overlap_pb2
from overlap_service.handlers.notices import notice_messages
from overlap_solvers.arrays import Floats
from overlap_solvers.overlap import (
    Backend,
    CrosswalkLink,
    Figures,
    JointProbability,
    Method,
    NewArea,
    NewDesign,
    OldArea,
    OldDesign,
    Options,
    OverlapResult,
    PairRule,
    Plan,
    Question,
    StratumProblem,
    StratumResult,
)
from overlap_solvers.transport import Cells

METHODS = {
    overlap_pb2.OVERLAP_METHOD_ERNST: Method.ERNST,
    overlap_pb2.OVERLAP_METHOD_CAUSEY: Method.CAUSEY,
    overlap_pb2.OVERLAP_METHOD_KEYFITZ: Method.KEYFITZ,
    overlap_pb2.OVERLAP_METHOD_INDEPENDENT: Method.INDEPENDENT,
    overlap_pb2.OVERLAP_METHOD_CAUSEY_REDUCED: Method.CAUSEY_REDUCED,
}
METHOD_NUMBERS = {method: number for number, method in METHODS.items()}
BACKENDS = {
    overlap_pb2.BACKEND_UNSPECIFIED: Backend.AUTOMATIC,
    overlap_pb2.BACKEND_HIGHS: Backend.HIGHS,
    overlap_pb2.BACKEND_ORTOOLS: Backend.ORTOOLS,
}


def old_design(message: design_pb2.OldDesign) -> OldDesign:
    areas = [
        OldArea(
            area.psu,
            area.stratum,
            area.county,
            area.mos if area.HasField("mos") else None,
            area.picks if area.HasField("picks") else 1,
            area.probability if area.HasField("probability") else None,
            area.selected if area.HasField("selected") else None,
            area.overlapped,
        )
        for area in message.areas
    ]
    joint = [JointProbability(p.psu_a, p.psu_b, p.probability) for p in message.joint_probabilities]
    sequential = message.pair_rule == design_pb2.PAIR_RULE_YATES_GRUNDY
    return OldDesign(areas, joint, PairRule.YATES_GRUNDY if sequential else PairRule.DURBIN_BREWER)


def new_design(message: design_pb2.NewDesign) -> NewDesign:
    return NewDesign(
        [
            NewArea(
                area.psu,
                area.stratum,
                area.county,
                area.mos if area.HasField("mos") else None,
                area.picks if area.HasField("picks") else 1,
                area.housing_units if area.HasField("housing_units") else None,
                area.rotating,
            )
            for area in message.areas
        ]
    )


def crosswalk(links: Iterable[design_pb2.CrosswalkLink]) -> list[CrosswalkLink]:
    return [
        CrosswalkLink(
            link.old_county,
            link.new_county,
            link.housing_units if link.HasField("housing_units") else None,
        )
        for link in links
    ]


def options(request: overlap_pb2.MaximizeOverlapRequest) -> Options:
    return Options(
        method=METHODS.get(request.method),
        old_strata_independent=request.old_strata_independent,
        minimize=request.minimize,
        backend=BACKENDS[request.backend],
        strata=tuple(request.strata),
        independent_strata=tuple(request.independent_strata),
    )


def cells_message(cells: Cells, costs: Floats) -> overlap_pb2.Cells:
    return overlap_pb2.Cells(
        rows=cells.rows.tolist(),
        columns=cells.columns.tolist(),
        probabilities=cells.probabilities.tolist(),
        costs=costs.tolist(),
    )


def _consults_one(method: Method) -> bool:
    return method in (Method.ERNST, Method.KEYFITZ)


def plan_message(
    problem: StratumProblem, plan: Plan, figures: Figures, *, with_costs: bool
) -> overlap_pb2.Plan:
    weights = plan.weights if _consults_one(plan.method) else np.zeros(len(problem.contacts))
    return overlap_pb2.Plan(
        old_strata=[
            overlap_pb2.OldStratum(
                stratum=old.stratum,
                weight=weight,
                outcomes=[
                    overlap_pb2.Outcome(psus=psus, probability=probability)
                    for psus, probability in zip(old.names, old.probabilities.tolist(), strict=True)
                ],
            )
            for old, weight in zip(problem.old_strata, weights.tolist(), strict=True)
        ],
        questions=[
            overlap_pb2.Question(old_stratum=q.old_stratum, psus=q.psus, yes=q.yes, no=q.no)
            for q in plan.questions
        ],
        row_probabilities=figures.row_probabilities.tolist(),
        cells=cells_message(plan.cells, figures.cell_costs),
        psu_costs=figures.psu_costs.ravel().tolist() if with_costs else (),
    )


def stored_plan(stratum: overlap_pb2.StratumOverlap) -> Plan:
    message, method = stratum.plan, METHODS.get(stratum.method, Method.INDEPENDENT)
    weights = [old.weight for old in message.old_strata] if _consults_one(method) else [1.0]
    cells = Cells(
        np.array(message.cells.rows, np.int64),
        np.array(message.cells.columns, np.int64),
        np.array(message.cells.probabilities, np.float64),
    )
    questions = (Question(q.old_stratum, tuple(q.psus), q.yes, q.no) for q in message.questions)
    return Plan(method, cells, np.array(weights), np.zeros(0), tuple(questions))


def stratum_message(result: StratumResult) -> overlap_pb2.StratumOverlap:
    return overlap_pb2.StratumOverlap(
        stratum=result.stratum,
        method=METHOD_NUMBERS[result.method],
        picks=result.picks,
        self_representing=result.self_representing,
        expected_overlap=result.expected_overlap,
        independent_overlap=result.independent_overlap,
        upper_bound=result.upper_bound,
        realized_overlap=result.realized_overlap,
        max_margin_error=result.max_margin_error,
        duality_gap=result.duality_gap,
        psus=[
            overlap_pb2.PsuOverlap(
                psu=psu.psu,
                mos=psu.mos,
                probability=psu.probability,
                conditional_probability=psu.conditional_probability,
                selected=psu.selected,
                old_sample_overlap=psu.old_sample_overlap,
            )
            for psu in result.psus
        ],
        selections=[
            overlap_pb2.Selection(
                psus=selection.psus,
                probability=selection.probability,
                conditional_probability=selection.conditional_probability,
                selected=selection.selected,
            )
            for selection in result.selections
        ],
    )


def summary_message(result: OverlapResult) -> overlap_pb2.MaximizeOverlapResponse:
    """The response without its strata."""
    return overlap_pb2.MaximizeOverlapResponse(
        seed=result.seed,
        expected_overlap=result.expected_overlap,
        independent_overlap=result.independent_overlap,
        upper_bound=result.upper_bound,
        realized_overlap=result.realized_overlap,
        max_margin_error=result.max_margin_error,
        duality_gap=result.duality_gap,
        warnings=notice_messages(result.warnings),
        drawn=result.drawn,
        picks=result.picks,
    )
