"""The methods that make a stratum's plan. None of them can see the old sample."""

from overlap_solvers.overlap.methods.causey import plan_causey as plan_causey
from overlap_solvers.overlap.methods.ernst import plan_ernst as plan_ernst
from overlap_solvers.overlap.methods.keyfitz import (
    keyfitz_obstacle as keyfitz_obstacle,
    plan_keyfitz as plan_keyfitz,
)
