import numpy as np
import pytest

from overlap_solvers import small_area as sa
from overlap_solvers.errors import InfeasibleError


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


def test_an_estimators_own_interval_is_widened_within_its_bounds_and_a_missing_one_stays_missing():
    given = sa.Estimates(
        estimate=np.array([0.1, 0.8, 0.1]),
        mse=np.full(3, 0.01),
        ends=(np.array([0.05, 0.6, np.nan]), np.array([0.3, 0.95, np.nan])),
        bounds=(0, 1),
    )
    raised, lowered = sa.benchmark(given, 1.1), sa.benchmark(given, 0.9)
    np.testing.assert_allclose(raised.interval, [[0.05, 0.6, np.nan], [0.31, 1, np.nan]])
    np.testing.assert_allclose(lowered.interval, [[0.04, 0.52, np.nan], [0.3, 0.95, np.nan]])
    assert not raised.warnings
    codes = [notice.code for notice in sa.benchmark(given, 2).warnings]
    assert codes == ["FAR_BENCHMARK", "ADJUSTED_OUT_OF_RANGE"]


def test_areas_without_an_estimate_cannot_be_benchmarked():
    given = sa.Estimates(estimate=np.array([1, np.nan]), mse=np.ones(2))
    with pytest.raises(InfeasibleError, match="no estimate for 1 of the areas"):
        sa.benchmark(given, 2)


def test_an_area_that_is_known_exactly_stays_and_the_others_make_up_the_benchmark():
    given = sa.Estimates(estimate=np.array([1.0, 2, 6, 10]), mse=np.array([7.0, 7, 7, 0]))
    assert sa.benchmark(given, 28).estimate == pytest.approx([2, 4, 12, 10])
    wide = 3 + 2**0.5 * np.array([-2, -1, 3])
    assert sa.constrain(given).estimate == pytest.approx([*wide, 10])
    with pytest.raises(InfeasibleError, match="10 from areas that are known exactly"):
        sa.benchmark(given, 9)


def test_constrained_bayes_stops_at_the_end_of_the_range():
    given = sa.Estimates(estimate=np.array([1.0, 2, 6]), mse=np.full(3, 21.0), bounds=(0, 100))
    result = sa.constrain(given)
    assert result.estimate == pytest.approx([0, 1, 9])
    assert [notice.code for notice in result.warnings] == ["HELD_IN_RANGE"]
