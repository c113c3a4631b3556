"""One survey's steps before and after the draw of its PSUs."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from overlap_api.v1 import design_pb2, notice_pb2, overlap_pb2, redesign_pb2 as pb
from overlap_service.call import Call
from overlap_service.handlers import redesign_steps as steps
from overlap_service.handlers.fields import placed_under
from overlap_solvers.errors import FaultList
from overlap_solvers.findings import listing


@dataclass(frozen=True)
class Prepared:
    """`result` has the request for the draw. `psus` has each area's PSU before any rotation."""

    result: pb.SurveyResult
    psus: list[str]
    clusters: list[pb.RotatingCluster]
    warnings: list[notice_pb2.Notice]


def _strata_without_overlap(areas: Iterable[design_pb2.NewArea], named: Iterable[str]) -> list[str]:
    states, faults, chosen = defaultdict(set), FaultList(), set(named)
    for area in areas:
        states[area.stratum].add(area.state)
    known = set().union(*states.values())
    for state in sorted(chosen - known):
        remedy = f"Its states are {listing(sorted(known), 60)}."
        faults.add(
            "UNKNOWN_ID", f"The new design has no state {state!r}.", remedy, "no_overlap_states"
        )
    for stratum in sorted(s for s, some in states.items() if some & chosen and some - chosen):
        message = f"Stratum {stratum!r} lies only partly in the states without overlap."
        remedy = f"Name all or none of {listing(sorted(states[stratum]), 60)}."
        faults.add("STRATUM_SPANS_STATES", message, remedy, "no_overlap_states")
    faults.raise_if_any()
    return sorted(stratum for stratum, some in states.items() if some & chosen)


def before_draw(given: tuple[pb.Survey, int, pb.ClusterPsusResponse | None, Call]) -> Prepared:
    """Strata, rotating clusters and the request for the draw. An audit supplies the strata."""
    survey, seed, strata, call = given
    result = pb.SurveyResult(name=survey.name, selection_request=survey.selection)
    request, clusters = result.selection_request, []
    warnings: list[notice_pb2.Notice] = []
    request.seed, request.survey, request.include_plan = seed, survey.name, True
    if survey.HasField("cluster"):
        asked = pb.ClusterPsusRequest()
        asked.CopyFrom(survey.cluster)
        asked.seed = seed
        with placed_under("cluster."):
            result.cluster.CopyFrom(strata or steps.cluster_psus(asked, call))
        request.new.CopyFrom(result.cluster.design)
        warnings += result.cluster.warnings
    psus = [area.psu for area in request.new.areas]
    if survey.HasField("rotation"):
        rotation = pb.RotatePsusRequest(
            new=request.new, rotation=survey.rotation, seed=seed, survey=survey.name
        )
        rotated = steps.rotate_psus(rotation, call)
        request.new.CopyFrom(rotated.new)
        clusters, warnings = list(rotated.clusters), [*warnings, *rotated.warnings]
    request.independent_strata.extend(
        _strata_without_overlap(request.new.areas, survey.no_overlap_states)
    )
    faults = FaultList()
    if request.strata:
        faults.add(
            "OPTIONS_CONFLICT", "A redesign treats every stratum.", "Name none.", "selection.strata"
        )
    if request.old.areas and not any(area.HasField("selected") for area in request.old.areas):
        message = "The old design does not say which PSUs were selected."
        faults.add("MISSING_SELECTED", message, "Add the column `selected`.", "selection.old.areas")
    faults.raise_if_any()
    return Prepared(result, psus, clusters, warnings)


def after_draw(
    given: tuple[pb.Survey, Prepared, overlap_pb2.MaximizeOverlapResponse, Call],
) -> tuple[pb.SurveyResult, list[notice_pb2.Notice]]:
    survey, prepared, selection, call = given
    result, warnings = prepared.result, [*prepared.warnings, *selection.warnings]
    result.selection.CopyFrom(selection)
    drawn = {psu.psu: (stratum, psu) for stratum in selection.strata for psu in stratum.psus}
    result.rotating_clusters.extend(c for c in prepared.clusters if drawn[c.psu][1].selected)
    shares = {
        member: arc / sum(c.arcs)
        for c in prepared.clusters
        for member, arc in zip(c.members, c.arcs, strict=True)
    }
    counties = []
    for area, own in zip(result.selection_request.new.areas, prepared.psus, strict=True):
        stratum, psu = drawn[area.psu]
        counties.append(
            pb.SurveyCounty(
                county=area.county or own,
                state=area.state,
                psu=area.psu,
                stratum=area.stratum,
                mos=psu.mos,
                probability=psu.probability,
                selected=psu.selected,
                self_representing=stratum.self_representing,
                rotating_psu=own if own in shares else "",
                rotation_share=shares.get(own),
            )
        )
    if survey.HasField("sampling_interval"):
        request = pb.SetIntervalsRequest(
            counties=counties, sampling_interval=survey.sampling_interval
        )
        answer = steps.set_intervals(request, call)
        counties, warnings = list(answer.counties), [*warnings, *answer.warnings]
    result.counties.extend(sorted(counties, key=lambda county: county.county))
    return result, warnings
