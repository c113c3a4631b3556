import numpy as np
import pytest

from overlap_solvers import small_area as sa


def test_adjustments_by_hand():
    given = sa.Estimates(
        estimate=np.array([1.0, 2, 6]),
        mse=np.full(3, 7.0),
        direct=np.array([4, 2.5, np.nan]),
        direct_variance=np.array([4, 1, np.nan]),
    )
    assert sa.benchmark(given, 22, [1, 2, 1]).estimate == pytest.approx([2, 4, 12])
    assert sa.constrain(given).estimate == pytest.approx(3 + 2**0.5 * np.array([-2, -1, 3]))
    assert sa.limit_translation(given).estimate == pytest.approx([2, 2, 6])
    assert sa.limit_translation(given).mse == pytest.approx([8, 7, 7])
