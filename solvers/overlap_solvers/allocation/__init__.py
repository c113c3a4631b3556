"""Sample sizes for given strata, for repeated cluster surveys, and under PPS.

See docs/allocation.md. `least_cost` and `best_precision` take plain arrays, in a `Problem`.
"""

from overlap_solvers.allocation.pps import compare_pps, estimate_pps
from overlap_solvers.allocation.problem import Problem, Solution
from overlap_solvers.allocation.repeated import RepeatedSurvey, plan_clusters
from overlap_solvers.allocation.search import MAX_NODES, best_precision, least_cost
from overlap_solvers.allocation.strata import Limit, Strata, Target, allocate

__all__ = [
    "MAX_NODES",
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
