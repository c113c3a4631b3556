"""Linear programming solvers behind one small interface."""

from overlap_solvers.arrays import Floats
from overlap_solvers.backends.model import (
    Backend,
    Columns as Columns,
    Model,
    Start as Start,
    arc_columns as arc_columns,
)

__all__ = ["Backend"]


def open_model(backend: Backend, right_sides: Floats, *, easy: bool = False) -> Model:
    """A programme with no columns yet. Only the solver that is asked for is imported.

    It is `easy` if the simplex method will settle most rows in one step each.
    """
    if backend is Backend.ORTOOLS:
        from overlap_solvers.backends.glop import GlopModel

        return GlopModel(right_sides)
    from overlap_solvers.backends.highs import HighsModel

    return HighsModel(right_sides, easy=easy)
