"""Overlap of a new sample of PSUs with old ones. See docs/overlap.md.

The names in `__all__` are public. The others are for the redesign and the service.
"""

from typing import TYPE_CHECKING

from overlap_solvers.backends import Backend
from overlap_solvers.lazy import on_first_use
from overlap_solvers.overlap.designs import (
    CrosswalkLink,
    JointProbability,
    NewArea,
    NewDesign,
    OldArea,
    OldDesign,
    PairRule,
    area_code as area_code,
    group_new_areas as group_new_areas,
    housing_units_of as housing_units_of,
    new_strata as new_strata,
)
from overlap_solvers.overlap.history import Admit as Admit
from overlap_solvers.overlap.jobs import Detail as Detail, Job as Job, run_job as run_job
from overlap_solvers.overlap.planning import Task as Task
from overlap_solvers.overlap.request import EarlierDraw, Options, OtherSample, OverlapRequest
from overlap_solvers.overlap.results import (
    OldStratumResult as OldStratumResult,
    OtherOverlap as OtherOverlap,
    OverlapResult,
    PlanDetail as PlanDetail,
    PsuResult as PsuResult,
    SelectionResult as SelectionResult,
    StratumResult as StratumResult,
)
from overlap_solvers.overlap.stratum import (
    AffineRule as AffineRule,
    Method,
    Plan as Plan,
    Question as Question,
)
from overlap_solvers.overlap.survey import (
    Prepared as Prepared,
    Run as Run,
    admit_all as admit_all,
    prepare as prepare,
    run_survey as run_survey,
    summarise as summarise,
)
from overlap_solvers.sampling import Scheme

if TYPE_CHECKING:
    from overlap_solvers.overlap.audit import audit_run as audit_run
    from overlap_solvers.overlap.maximize import (
        as_old_design,
        audit_overlap,
        draw_overlap,
        draw_planned as draw_planned,
        earlier_draw as earlier_draw,
        maximize_overlap,
        require_passed as require_passed,
        require_undrawn as require_undrawn,
        simulate_draw as simulate_draw,
        solve_overlap,
    )
    from overlap_solvers.transport import Coupling, solve_ernst, solve_transportation
else:
    __getattr__ = on_first_use(
        __name__,
        {
            ".audit": ("audit_run",),
            ".maximize": (
                "as_old_design",
                "audit_overlap",
                "draw_overlap",
                "draw_planned",
                "earlier_draw",
                "maximize_overlap",
                "require_passed",
                "require_undrawn",
                "simulate_draw",
                "solve_overlap",
            ),
            "overlap_solvers.transport": ("Coupling", "solve_ernst", "solve_transportation"),
        },
    )

__all__ = [
    "Backend",
    "Coupling",
    "CrosswalkLink",
    "EarlierDraw",
    "JointProbability",
    "Method",
    "NewArea",
    "NewDesign",
    "OldArea",
    "OldDesign",
    "Options",
    "OtherSample",
    "OverlapRequest",
    "OverlapResult",
    "PairRule",
    "Scheme",
    "as_old_design",
    "audit_overlap",
    "draw_overlap",
    "maximize_overlap",
    "solve_ernst",
    "solve_overlap",
    "solve_transportation",
]
