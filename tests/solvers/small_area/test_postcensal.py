import numpy as np
import pytest

from overlap_solvers import small_area as sa


def test_demographic_methods_by_hand():
    # The whole's birth rate went from 0.0125 to 0.015, and its death rate stayed at 0.01.
    found = sa.vital_rates([1000, 3000], [20, 30], [10, 30], [30, 45], [15, 35], 5000)
    assert found.estimate == pytest.approx([(30 / 0.024 + 1500) / 2, (45 / 0.012 + 3500) / 2])
    assert sa.component([100], [30], [20], [-5]).estimate == pytest.approx([105])
    assert sa.housing_unit([40], [2.5], [7]).estimate == pytest.approx([107])


def test_regression_methods_against_polyfit():
    p0, p1, s0, s1, s2 = (v / v.sum() for v in np.random.default_rng(0).uniform(50, 100, (5, 7)))
    symptoms = ({"s": 3 * s0}, {"s": 5 * s1}, {"s": 7 * s2})
    by_ratio = np.polyval(np.polyfit(s1 / s0, p1 / p0, 1), s2 / s1) * p1
    by_difference = np.polyval(np.polyfit(s1 - s0, p1 - p0, 1), s2 - s1) + p1
    assert sa.symptomatic_regression(9 * p0, 8 * p1, *symptoms, 1000).estimate == pytest.approx(
        1000 * by_ratio
    )
    assert sa.symptomatic_regression(
        9 * p0, 8 * p1, *symptoms, 1000, differences=True
    ).estimate == pytest.approx(1000 * by_difference)
    by_sample = np.polyval(np.polyfit((s2 / s1)[:4], (p0 / p1)[:4], 1), s2 / s1) * p1
    assert sa.sample_regression(
        p1, [*1000 * p0[:4], *[np.nan] * 3], *symptoms[1:], 1000
    ).estimate == pytest.approx(1000 * by_sample)
