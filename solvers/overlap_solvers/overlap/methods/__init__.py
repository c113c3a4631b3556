"""The methods that make a stratum's plan. None of them can tell which old sample is real."""

from overlap_solvers.overlap.methods.affine import (
    affine_gap as affine_gap,
    affine_rows as affine_rows,
    plan_affine as plan_affine,
)
from overlap_solvers.overlap.methods.causey import (
    can_list_samples as can_list_samples,
    plan_causey as plan_causey,
)
from overlap_solvers.overlap.methods.ernst import plan_ernst as plan_ernst
from overlap_solvers.overlap.methods.keyfitz import (
    keyfitz_obstacle as keyfitz_obstacle,
    plan_keyfitz as plan_keyfitz,
)
from overlap_solvers.overlap.methods.pooled import (
    gain_to_beat as gain_to_beat,
    plan_pooled as plan_pooled,
    pooled_rows as pooled_rows,
)
