"""What is done with a stored redesign: its audit, and the draw that finishes a planned one.

Both run the sequence again, with the stored strata and plans in place of the two searches.
"""

from dataclasses import replace

from overlap_solvers.audits import Audit, same
from overlap_solvers.draws import new_seed
from overlap_solvers.overlap import (
    OverlapRequest,
    OverlapResult,
    Run,
    audit_run,
    draw_planned,
    require_passed,
    require_undrawn,
)
from overlap_solvers.redesign.clustering import ClusteredDesign
from overlap_solvers.redesign.records import RedesignRequest, RedesignResult, SurveyResult
from overlap_solvers.redesign.sequence import Setting, assembled, design_all, select_all

SURVEYS = "Every survey has a result"
STRATA = "The strata that were formed hold the request's PSUs, and keep its rules"


class _CannotGoOnError(Exception):
    """A stored draw failed its audit, so nothing can be derived from it."""


def _outline(result: SurveyResult) -> tuple[str, bool, bool]:
    return result.name, result.selection is not None, result.cluster is not None


def _same_strata(stored: ClusteredDesign, derived: ClusteredDesign | None) -> bool:
    """Strata outside the tolerance on size pass only if that was warned of."""
    codes = {notice.code for notice in stored.warnings}
    silent = derived and "UNBALANCED" in {notice.code for notice in derived.warnings} - codes
    return same(stored, derived) and not silent


def _compare_steps(
    request: RedesignRequest, stored: RedesignResult, derived: RedesignResult, audit: Audit
) -> None:
    differing = [
        ours.name
        for ours, theirs in zip(derived.surveys, stored.surveys, strict=True)
        if not same(theirs, ours)
    ]
    clusters = sum(len(result.rotating_clusters) for result in stored.surveys)
    audit.add(
        "Rotation schedules and sampling intervals follow from the draws",
        differing if stored.seed == derived.seed else ["(the seed)"],
        f"{clusters} rotating clusters selected",
    )
    audit.add(
        "The Basic PSU Components follow from the draws",
        sorted({code for code, _ in stored.components.items() ^ derived.components.items()}),
        f"{len(set(stored.components.values())):,} components",
    )
    if (request.frame is not None and stored.drawn) or stored.housing_samples:
        agree = same(stored.housing_samples, derived.housing_samples)
        units = sum(len(units) for _, units in stored.housing_samples)
        audit.add(
            "The housing units follow from the seed",
            [] if agree else ["(the frame)"],
            f"{units:,} units",
        )


def audit_redesign(
    request: RedesignRequest,
    stored: RedesignResult,
    *,
    seed: int | None = None,
    setting: Setting | None = None,
) -> Audit:
    """Check a result against its request and a seed, its own by default. Nothing is solved."""
    audit, setting = Audit(), setting or Setting()
    due = [
        (s.name, s.selection is not None, bool(s.selection and s.cluster)) for s in request.surveys
    ]
    if list(map(_outline, stored.surveys)) != due:
        audit.add(SURVEYS, ["(the list of surveys)"], "")
        return audit
    if seed is None and stored.drawn:
        seed = stored.seed
    designs, _ = design_all(request, stored.seed, setting.workers, stored)
    for design, result in zip(designs, stored.surveys, strict=True):
        if result.cluster is not None:
            failures = [] if _same_strata(result.cluster, design.cluster) else ["(the strata)"]
            audit.add(
                f"{result.name}: {STRATA}", failures, f"{len(result.cluster.strata):,} strata"
            )

    def audited(at: int, asked: OverlapRequest) -> OverlapResult:
        selection = stored.surveys[at].selection
        assert selection is not None
        run = Run(request=asked, seed=seed, admit=setting.admit)
        audit.include(f"{asked.survey}: ", audit_run(run, selection, setting.workers))
        if not audit.passed:
            raise _CannotGoOnError
        return selection

    if len({selection.round == 0 for selection in stored.selections}) > 1:
        audit.add(SURVEYS, ["(some are of release 0.1, and some are not)"], "")
    try:
        selections = select_all(request, designs, audited)
    except _CannotGoOnError:
        audit.not_checked["What follows from the draws"] = "an earlier check failed"
        return audit
    _compare_steps(request, stored, assembled(request, seed, designs, selections, ()), audit)
    return audit


def draw_redesign(
    request: RedesignRequest,
    plans: RedesignResult,
    *,
    seed: int | None = None,
    setting: Setting | None = None,
) -> RedesignResult:
    """Audit what `run_redesign` returned without `draw`, and finish it with no LP solver."""
    seed, setting = new_seed() if seed is None else seed, setting or Setting()
    for selection in plans.selections:
        require_undrawn(selection)
    require_passed(audit_redesign(request, plans, setting=setting))
    designs, _ = design_all(request, seed, setting.workers, plans)

    def drawn(at: int, asked: OverlapRequest) -> OverlapResult:
        planned = plans.surveys[at].selection
        assert planned is not None
        run = Run(request=asked, seed=seed, detail=setting.detail, admit=setting.admit)
        return draw_planned(run, planned, setting.workers)

    result = assembled(request, seed, designs, select_all(request, designs, drawn), ())
    # The warnings are part of what was approved, in the words of the release that planned it.
    surveys = [
        replace(survey, cluster=planned.cluster)
        for survey, planned in zip(result.surveys, plans.surveys, strict=True)
    ]
    return replace(result, surveys=surveys, warnings=plans.warnings)
