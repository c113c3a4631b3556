import numpy as np
import pytest

from overlap_solvers.errors import InternalError
from overlap_solvers.transport import Cells, checked_gap, checked_margins


@pytest.mark.parametrize("size", [4, 100], ids=["by a loop", "by NumPy"])
@pytest.mark.parametrize(
    ("part", "change", "failure"),
    [
        ("probabilities", lambda x: x * (1 + 3e-12), "a row is off"),
        ("probabilities", lambda x: 0, "a row is off"),
        ("probabilities", lambda x: -x, "not a probability"),
        ("probabilities", lambda x: np.nan, "not a probability"),
        ("rows", lambda at: -1, "row does not exist"),
        ("columns", lambda at: at + 1, "column does not exist"),
        ("columns", lambda at: 0, "a column is off"),
    ],
)
def test_a_fault_in_the_rarest_cell_is_found(size, part, change, failure):
    margins = np.append(np.full(size - 1, 1 / (size - 1)), 1e-20)
    cells = Cells(np.arange(size), np.arange(size), margins.copy())
    assert checked_margins(cells, [margins], np.ones(1), margins) == 0
    values = getattr(cells, part)
    values[-1] = change(values[-1])
    with pytest.raises(InternalError, match=failure):
        checked_margins(cells, [margins], np.ones(1), margins)


@pytest.mark.parametrize("second", [1.1, np.nan])
def test_the_bound_takes_in_every_block(second):
    one = np.ones(1)
    assert checked_gap(1.0, [one, one], np.array([1.0, 0.5]), one, 0 * one) == 0
    with pytest.raises(InternalError, match="duality gap"):
        checked_gap(1.0, [one, one], np.array([1.0, second]), one, 0 * one)
