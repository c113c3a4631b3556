"""Sample sizes for given strata, for repeated cluster surveys, and under PPS.

See docs/allocation.md. `least_cost` and `best_precision` take plain arrays, in a `Problem`.
"""

from typing import TYPE_CHECKING

from overlap_solvers.allocation.limits import Limit
from overlap_solvers.allocation.population import Frame, Strata, Target
from overlap_solvers.allocation.pps import compare_pps, estimate_pps
from overlap_solvers.allocation.problem import Problem, Solution
from overlap_solvers.allocation.repeated import RepeatedSurvey, plan_clusters
from overlap_solvers.lazy import on_first_use

# These load HiGHS, which a process that only hands out work must do without.
if TYPE_CHECKING:
    from overlap_solvers.allocation.search import MAX_NODES, best_precision, least_cost
    from overlap_solvers.allocation.strata import allocate
else:
    __getattr__ = on_first_use(
        __name__,
        {
            ".search": ("MAX_NODES", "best_precision", "least_cost"),
            ".strata": ("allocate",),
        },
    )

__all__ = [
    "MAX_NODES",
    "Frame",
    "Limit",
    "Problem",
    "RepeatedSurvey",
    "Solution",
    "Strata",
    "Target",
    "allocate",
    "best_precision",
    "compare_pps",
    "estimate_pps",
    "least_cost",
    "plan_clusters",
]
