"""The OR-Tools back end: its simplex solver, GLOP."""

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse

from overlap_solvers.arrays import Floats
from overlap_solvers.backends.model import Columns, Solution, Start, not_solved

# GLOP's own verdict on precision is absolute. Ours, after the repair, is relative.
ALWAYS = "dual_feasibility_tolerance:1e-10 change_status_to_imprecise:false"
# The fastest settings first, then those that cope better with coefficients of very unlike size.
ATTEMPTS = (
    "use_preprocessing:false use_dual_simplex:true",
    "use_preprocessing:false use_scaling:false",
    "",
)


class GlopModel:
    def __init__(self, right_sides: Floats) -> None:
        self._right_sides = right_sides
        self._columns: list[Columns] = []

    def add(self, columns: Columns) -> None:
        self._columns.append(columns)

    def solve(self, start: Start | None = None) -> Solution:
        height = len(self._right_sides)
        gains = np.concatenate([columns.gains for columns in self._columns])
        parts = [
            sparse.csc_matrix((c.values, c.rows, c.starts), shape=(height, len(c.gains)))
            for c in self._columns
        ]
        model = model_builder_helper.ModelBuilderHelper()
        model.fill_model_from_sparse_data(
            np.zeros(len(gains)),
            np.full(len(gains), np.inf),
            -gains,
            self._right_sides,
            self._right_sides,
            sparse.hstack(parts, format="csr"),
        )
        for settings in ATTEMPTS:
            solver = model_builder_helper.ModelSolverHelper("glop")
            solver.set_solver_specific_parameters(f"{ALWAYS} {settings}")
            solver.solve(model)
            if solver.status() == model_builder_helper.SolveStatus.OPTIMAL:
                return Solution(solver.variable_values(), -solver.dual_values())
        raise not_solved("OR-Tools", solver.status().name)
