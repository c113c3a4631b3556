"""Checks each kind of plan against the designs, by code that shares nothing with the solve."""

from overlap_solvers.overlap.checks.affine import check_affine as check_affine
from overlap_solvers.overlap.checks.figures import (
    Figures as Figures,
    independent_figures as independent_figures,
)
from overlap_solvers.overlap.checks.listed import (
    check_listed as check_listed,
    check_problem as check_problem,
)
from overlap_solvers.overlap.checks.pooled import check_pooled as check_pooled
