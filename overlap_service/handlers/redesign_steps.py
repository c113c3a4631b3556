"""The RPCs of redesign.proto that are single steps."""

from dataclasses import replace

from overlap_api.v1 import design_pb2, redesign_pb2 as pb
from overlap_service.call import Call
from overlap_service.handlers.fields import given_fields, placed_under, plain_fields, seed_of
from overlap_service.handlers.notices import notice_messages
from overlap_service.handlers.overlap_messages import new_design
from overlap_solvers import redesign
from overlap_solvers.errors import FaultList
from overlap_solvers.findings import Findings
from overlap_solvers.overlap.designs import group_new_areas


def cluster_psus(request: pb.ClusterPsusRequest, call: Call) -> pb.ClusterPsusResponse:
    areas, seed = request.areas, seed_of(request)
    call.limits.require("max_rows", len(areas), "areas", "areas")
    call.limits.require(
        "max_lp_size", len(areas) * len(request.targets), "target values", "targets"
    )
    # The rows must make a valid design whatever their strata turn out to be.
    findings, given = Findings(), new_design(design_pb2.NewDesign(areas=areas))
    group_new_areas(
        replace(given, areas=[replace(a, stratum="1", picks=1) for a in given.areas]), findings
    )
    with placed_under("", instead_of="new."):
        findings.raise_if_any()
    result = redesign.cluster_psus(
        [area.psu for area in areas],
        [area.stratum for area in areas],
        [area.mos for area in areas],
        [redesign.Target(**{"values": ()} | given_fields(target)) for target in request.targets],
        redesign.ClusterOptions(**given_fields(request.options)),
        seed=seed,
    )
    design = design_pb2.NewDesign(areas=areas)
    home = {psu: stratum for stratum in result.strata for psu in stratum.psus}
    for area in design.areas:
        area.stratum, area.picks = home[area.psu].stratum, home[area.psu].picks
    return pb.ClusterPsusResponse(
        **plain_fields(result, "strata", "warnings"),
        design=design,
        strata=[pb.PsuStratum(**plain_fields(stratum)) for stratum in result.strata],
        seed=seed,
        warnings=notice_messages(result.warnings),
    )


def rotate_psus(request: pb.RotatePsusRequest, call: Call) -> pb.RotatePsusResponse:
    rule, seed, findings = request.rotation, seed_of(request), Findings()
    call.limits.require("max_rows", len(request.new.areas), "areas", "new.areas")
    buffer = rule.buffer if rule.HasField("buffer") else 0.8
    findings.check_range("rotation.samples", rule.samples, 1, 1000)
    findings.check_range("rotation.housing_units_per_sample", rule.housing_units_per_sample, 1, 1e9)
    findings.check_range("rotation.small_psu_cutoff", rule.small_psu_cutoff, 0, 1e15)
    findings.check_range("rotation.buffer", buffer, 0.01, 1)
    findings.raise_if_any()
    cutoff = rule.small_psu_cutoff
    if not rule.HasField("small_psu_cutoff"):
        cutoff = redesign.small_psu_cutoff(rule.samples, rule.housing_units_per_sample, buffer)
    design, clusters, warnings = redesign.form_clusters(new_design(request.new), cutoff)
    response = pb.RotatePsusResponse(new=request.new, small_psu_cutoff=cutoff, seed=seed)
    for message, area in zip(response.new.areas, design.areas, strict=True):
        message.county, message.psu, message.picks, message.rotating = (
            area.county,
            area.psu,
            area.picks,
            area.rotating,
        )
    for cluster in clusters:
        plan = redesign.draw_schedule(
            cluster, rule.samples, rule.housing_units_per_sample, seed, request.survey
        )
        findings.check_range("rotation.housing_units_per_sample", sum(plan.arcs), 1, 2**31 - 1)
        findings.raise_if_any()
        if (
            sum(plan.arcs) < rule.samples
            or min(cluster.members.values()) < rule.housing_units_per_sample
        ):
            text = "A member cannot fill one sample, or the schedule returns to it, in clusters"
            findings.warn("CLUSTER_TOO_SMALL", text, cluster.psu)
        response.clusters.add(
            psu=cluster.psu,
            stratum=cluster.stratum,
            members=plan.order,
            arcs=plan.arcs,
            start=plan.start,
            schedule=plan.psus,
        )
    response.warnings.extend(notice_messages((*warnings, *findings.notices())))
    return response


def set_intervals(request: pb.SetIntervalsRequest, call: Call) -> pb.SetIntervalsResponse:
    call.limits.require("max_rows", len(request.counties), "counties", "counties")
    given, findings = request.sampling_interval, Findings()
    national = given.national if given.HasField("national") else None
    intervals = redesign.stratum_intervals(
        redesign.Intervals(national, dict(given.by_state), dict(given.by_stratum)),
        ((county.stratum, county.state) for county in request.counties),
    )
    response, overdrawn = pb.SetIntervalsResponse(counties=request.counties), set()
    for row, county in enumerate(response.counties):
        share = county.rotation_share if county.HasField("rotation_share") else 1.0
        findings.check_range(f"counties[{row}].probability", county.probability, 0, 1)
        findings.check_range(f"counties[{row}].rotation_share", share, 0, 1)
        county.sampling_interval = intervals[county.stratum]
        county.within_psu_interval = redesign.within_psu_interval(
            county.sampling_interval, county.probability * share
        )
        if county.selected and county.within_psu_interval < 1:
            overdrawn.add(county.rotating_psu or county.psu)
    findings.raise_if_any()
    for psu in overdrawn:
        message = "The within-PSU interval is below 1, so even a census falls short, in PSUs"
        findings.warn("INTERVAL_BELOW_ONE", message, psu)
    response.warnings.extend(notice_messages(findings.notices()))
    return response


def code_components(request: pb.CodeComponentsRequest, call: Call) -> pb.CodeComponentsResponse:
    counties = [county for survey in request.surveys for county in survey.counties]
    call.limits.require("max_rows", len(counties), "counties", "surveys")
    states = {c.county: c.state for c in sorted(counties, key=lambda county: county.state)}
    selected = [
        {c.county: c.psu for c in s.counties if c.selected} for s in request.surveys if not s.exempt
    ]
    return pb.CodeComponentsResponse(codes=redesign.basic_psu_components(states, selected))


def _check_frame(frame: pb.HousingFrame, faults: FaultList) -> None:
    if len(frame.units) != len(frame.counties):
        message = f"There are {len(frame.units)} units and {len(frame.counties)} counties."
        faults.add("LENGTH_MISMATCH", message, "Give each unit its county.", "frame.counties")
    seen = set()
    for row, unit in enumerate(zip(frame.units, frame.counties, strict=False)):
        if unit in seen:
            message = f"Housing unit {unit[0]!r} is listed twice in county {unit[1]!r}."
            faults.add("DUPLICATE_UNIT", message, "Keep one row for it.", f"frame.units[{row}]")
        seen.add(unit)


def select_housing_units(
    request: pb.SelectHousingUnitsRequest, call: Call
) -> pb.SelectHousingUnitsResponse:
    call.limits.require("max_rows", len(request.frame.counties), "housing units", "frame.units")
    seed, findings, surveys = seed_of(request), Findings(), []
    _check_frame(request.frame, findings)
    counties = list(request.frame.counties)
    covered = set(counties)
    for at, survey in enumerate(request.surveys):
        sampled = {}
        for row, county in enumerate(survey.counties):
            if county.selected:
                field = f"surveys[{at}].counties[{row}].within_psu_interval"
                findings.check_range(field, county.within_psu_interval, 1e-15, 1e15)
                sampled[county.county] = (county.psu, county.within_psu_interval)
        for code in sampled.keys() - covered:
            message = f"The frame has no housing units for {survey.name}'s sample counties"
            findings.warn("COUNTY_NOT_IN_FRAME", message, code)
        surveys.append(redesign.HousingSurvey(survey.name, sampled, survey.exempt))
    findings.raise_if_any()
    samples = redesign.select_housing_units(counties, surveys, seed)
    return pb.SelectHousingUnitsResponse(
        samples=[
            pb.HousingSample(survey=s.name, units=units)
            for s, units in zip(surveys, samples, strict=True)
        ],
        seed=seed,
        warnings=notice_messages(findings.notices()),
    )
