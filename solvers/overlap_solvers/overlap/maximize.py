"""The whole job in plain calls: from two designs to a sample, its audit, and the next draw."""

from collections.abc import Sequence
from dataclasses import replace

from overlap_solvers.arrays import Integers
from overlap_solvers.audits import Audit
from overlap_solvers.draws import DrawKey, new_seed
from overlap_solvers.errors import Fault, InvalidInputError
from overlap_solvers.findings import Findings
from overlap_solvers.overlap.audit import audit_run
from overlap_solvers.overlap.designs import CrosswalkLink, NewArea, NewDesign, OldArea, OldDesign
from overlap_solvers.overlap.history import Admit, Ancestry, Replay
from overlap_solvers.overlap.posing import pose
from overlap_solvers.overlap.request import EarlierDraw, Options, OverlapRequest
from overlap_solvers.overlap.results import OverlapResult
from overlap_solvers.overlap.stratum import Method
from overlap_solvers.overlap.survey import Run, admit_all, run_survey
from overlap_solvers.work import ThisProcess, Workers


def maximize_overlap(
    old: OldDesign,
    new: NewDesign,
    options: Options | None = None,
    *,
    crosswalk: Sequence[CrosswalkLink] = (),
    seed: int | None = None,
    survey: str = "",
    round: int = 0,
) -> OverlapResult:
    """Draw a new sample that overlaps the old one and keeps every design probability.

    Each new stratum gets a plan that cannot tell which old sample is real. That sample, if given,
    then picks a row of the plan, and the seed picks a selection from the row. If we drew the old
    sample too, use a new seed or a later `round`: the same numbers again would bias the draw.

    >>> from overlap_solvers.overlap import NewArea, OldArea
    >>> old = OldDesign([OldArea(psu, "1", mos=size) for psu, size in zip("ABC", (36, 24, 40))])
    >>> new = NewDesign([NewArea(psu, "1", mos=size) for psu, size in zip("ABC", (50, 30, 20))])
    >>> f"{maximize_overlap(old, new).expected_overlap:.9f}"
    '0.800000000'
    """
    request = OverlapRequest(old, new, options or Options(), crosswalk, survey, round)
    return solve_overlap(request, seed=seed)


def solve_overlap(
    request: OverlapRequest, *, seed: int | None = None, draw: bool = True
) -> OverlapResult:
    """The same for any request. Without `draw`, the seed serves only a pool."""
    seed = new_seed() if seed is None else seed
    return run_survey(
        Run(request=request, seed=seed if draw else None, pool_seed=seed), ThisProcess()
    )


def audit_overlap(request: OverlapRequest, result: OverlapResult) -> Audit:
    """Check a result against its request, with no LP solver."""
    run = Run(request=request, seed=result.seed if result.drawn else result.seed or None)
    return audit_run(run, result, ThisProcess())


def require_passed(audit: Audit) -> None:
    faults = [
        Fault("AUDIT_FAILED", f"Failed: {c.name} ({c.detail}).", "Use the plans as they were made.")
        for c in audit.checks
        if not c.passed
    ]
    if faults:
        raise InvalidInputError(*faults)


def require_undrawn(plans: OverlapResult) -> None:
    if plans.drawn or plans.round == 0:
        message = "These plans were not made to be drawn later."
        raise InvalidInputError(Fault("NOT_A_PLAN", message, "Make them with --no-draw.", "plans"))


def draw_planned(run: Run, plans: OverlapResult, workers: Workers) -> OverlapResult:
    """The draw from plans that have been audited. It has their warnings."""
    shared = plans.pool_seed is not None
    result = run_survey(
        replace(run, pool_seed=plans.pool_seed or 0, plans=plans.plans, shared=shared), workers
    )
    if not result.drawn:
        message = "The plans were made without the old sample, so nothing can be drawn from them."
        remedy = "Add the column `selected` to the old file, and make them again."
        raise InvalidInputError(Fault("MISSING_SELECTED", message, remedy, "request.old.areas"))
    return replace(result, warnings=plans.warnings)


def draw_overlap(
    request: OverlapRequest, plans: OverlapResult, *, seed: int | None = None
) -> OverlapResult:
    """Audit what `solve_overlap` returned without `draw`, and draw from it with no LP solver."""
    require_undrawn(plans)
    require_passed(audit_overlap(request, plans))
    run = Run(request=request, seed=new_seed() if seed is None else seed)
    return draw_planned(run, plans, ThisProcess())


def earlier_draw(request: OverlapRequest, result: OverlapResult) -> EarlierDraw:
    return EarlierDraw(
        replace(request, history=()),
        DrawKey(result.seed, request.survey, max(result.round, 1)),
        result.plans,
        result.pool_seed,
        result.pool_size,
        result.drawn,
        first_release=result.round == 0,
    )


def as_old_design(
    request: OverlapRequest, result: OverlapResult
) -> tuple[OldDesign, list[EarlierDraw]]:
    """A draw's new design and sample as the old ones of a later request, and its history."""
    found = {psu.psu: (stratum, psu) for stratum in result.strata for psu in stratum.psus}
    areas = []
    for row, area in enumerate(request.new.areas):
        if area.psu in found:
            stratum, psu = found[area.psu]
            areas.append(
                OldArea(
                    psu=area.psu,
                    stratum=area.stratum,
                    county=area.county,
                    picks=stratum.picks,
                    probability=psu.probability,
                    selected=psu.selected if result.drawn else None,
                    overlapped=stratum.method is not Method.INDEPENDENT,
                    order=row + 1,
                )
            )
    draw = earlier_draw(request, result)
    return OldDesign(areas, round=draw.key.round, drawn_by=str(draw.key)), [*request.history, draw]


def simulate_draw(
    request: OverlapRequest, result: OverlapResult, admit: Admit = admit_all
) -> dict[str, Integers] | None:
    """Many samples that the draw could have given, over old samples and seeds, or None if its
    declarations do not allow that. Each stratum has a row for each, of positions in its `psus`.

    Row 0 is the real sample, and a row of one stratum belongs with the same row of every other.
    """
    old, history = as_old_design(request, result)
    findings = Findings()
    later = OverlapRequest(old, request.new, history=history)
    ancestry = Ancestry(later, findings)
    if not ancestry.knowledge(findings).jointly:
        return None
    posed = pose(old, NewDesign([NewArea(a.psu, a.stratum, a.county, 1.0) for a in old.areas]))
    return Replay(ancestry, posed, DrawKey(0), ancestry.pool_size(findings), admit).new_samples()
