"""Overlap of a new sample of PSUs with an old one. See docs/overlap.md."""

from overlap_solvers.backends import Backend
from overlap_solvers.overlap.designs import (
    CrosswalkLink,
    JointProbability,
    NewArea,
    NewDesign,
    OldArea,
    OldDesign,
    PairRule,
)
from overlap_solvers.overlap.explicit import Coupling, solve_ernst, solve_transportation
from overlap_solvers.overlap.maximize import maximize_overlap
from overlap_solvers.overlap.plan import Method
from overlap_solvers.overlap.planning import Options
from overlap_solvers.overlap.results import OverlapResult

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
