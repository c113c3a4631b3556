"""Overlap of a new sample of PSUs with an old one. See docs/overlap.md."""

from overlap_solvers.backends import Backend
from overlap_solvers.overlap.check import Figures as Figures, check_plan as check_plan
from overlap_solvers.overlap.designs import (
    CrosswalkLink,
    JointProbability,
    NewArea,
    NewDesign,
    OldArea,
    OldDesign,
    PairRule,
)
from overlap_solvers.overlap.maximize import maximize_overlap
from overlap_solvers.overlap.plan import Method, Plan as Plan, Question as Question
from overlap_solvers.overlap.planning import (
    Options,
    Task as Task,
    assign_tasks as assign_tasks,
    make_plan as make_plan,
)
from overlap_solvers.overlap.posing import pose as pose
from overlap_solvers.overlap.problem import StratumProblem as StratumProblem
from overlap_solvers.overlap.results import (
    OverlapResult,
    StratumResult as StratumResult,
    stratum_result as stratum_result,
    survey_result as survey_result,
)
from overlap_solvers.transport import Coupling, solve_ernst, solve_transportation

__all__ = [
    "Backend",
    "Coupling",
    "CrosswalkLink",
    "JointProbability",
    "Method",
    "NewArea",
    "NewDesign",
    "OldArea",
    "OldDesign",
    "Options",
    "OverlapResult",
    "PairRule",
    "maximize_overlap",
    "solve_ernst",
    "solve_transportation",
]
