import numpy as np
import pytest

from overlap_solvers import small_area as sa
from overlap_solvers.errors import InfeasibleError

# Weighted sums of y are 60 and 40, of records 20 and 20. The third area has no sample.
RECORDS = sa.Records(areas=[0, 0, 1, 1], y=[2, 4, 1, 3], weights=[10] * 4)
COUNTS = [40, 10, 30]


@pytest.mark.parametrize(
    ("method", "due"),
    [
        ("direct", [60, 40, np.nan]),
        ("post-stratified", [120, 20, np.nan]),
        ("synthetic", [50, 12.5, 37.5]),
        ("ratio-synthetic", [100, 25, 75]),
        ("sample-size-dependent", [0.5 * 120 + 0.5 * 100, 20, 75]),
        ("modified-regression", [100 + 0.25 * 40 * 0.5, 25 - 10 * 0.5, 75]),
        # The direct variances are 4400 / 3 and 800, against squared gaps of 1600 and 225.
        ("composite", [100 - 40 / 12, 25, 75]),
    ],
)
def test_estimates_by_hand(method, due):
    assert sa.survey_estimates(RECORDS, COUNTS, method=method).estimate == pytest.approx(
        due, nan_ok=True
    )


def test_james_stein_by_hand():
    y = np.array([1, 2, 9, 8, 20, 22, 4, 5, 15, 14.0])
    records = sa.Records(areas=np.arange(10) // 2, y=y, weights=[5] * 10, strata=list("aabbccddee"))
    direct, variances = 5 * y.reshape(5, 2).sum(axis=1), 25 * np.diff(y.reshape(5, 2)) ** 2
    weight = 1 - (5 - 1 - 2) * variances.mean() / ((direct - 100) ** 2).sum()
    assert sa.survey_estimates(records, [10] * 5, method="james-stein").estimate == pytest.approx(
        100 + weight * (direct - 100)
    )


@pytest.mark.parametrize(
    "method",
    [
        "direct",
        "post-stratified",
        "synthetic",
        "ratio-synthetic",
        "sample-size-dependent",
        "modified-regression",
        "composite",
        "james-stein",
    ],
)
def test_the_reported_error_is_near_that_of_repeated_sampling(method):
    generator, size, m = np.random.default_rng(0), 20_000, 12
    areas, groups = generator.integers(0, m, size), generator.integers(0, 2, size)
    y = generator.normal(1 + groups + generator.normal(0, 0.5, m)[areas], 2)
    counts = np.bincount(areas * 2 + groups).reshape(m, 2)
    found = []
    for _ in range(300):
        chosen = generator.integers(0, size, 900)
        records = sa.Records(
            areas=areas[chosen],
            groups=groups[chosen],
            y=y[chosen],
            weights=np.full(900, size / 900),
        )
        found.append(sa.survey_estimates(records, counts, method=method))
    estimates = np.array([one.estimate for one in found])
    centre = estimates.mean(axis=0) if found[0].omits_bias else np.bincount(areas, y)
    assert np.mean([one.mse for one in found]) == pytest.approx(
        np.mean((estimates - centre) ** 2), rel=0.2
    )


CELLS = {("a", "x"): 10, ("a", "y"): 20, ("b", "x"): 30, ("b", "y"): 5}


def margins(areas, groups):
    return [
        sa.Margin((0,), {("a",): areas[0], ("b",): areas[1]}),
        sa.Margin((1,), {("x",): groups[0], ("y",): groups[1]}),
    ]


def test_spree_meets_the_margins_and_keeps_the_odds_ratio():
    a, b, c, d = sa.spree(CELLS, margins((50, 50), (70, 30)))
    assert (a + b, a + c, c + d, a * d / (b * c)) == pytest.approx((50, 70, 50, 1 / 12))


@pytest.mark.parametrize(
    ("cells", "totals", "words"),
    [
        (CELLS, (70, 40), "adds up to 110"),
        (CELLS | {("a", "y"): 0, ("b", "y"): 0}, (70, 30), "all its cells are zero"),
        (CELLS | {("a", "y"): 0}, (20, 80), "still off"),
    ],
)
def test_spree_refuses_margins_that_cannot_be_met(cells, totals, words):
    with pytest.raises(InfeasibleError, match=words):
        sa.spree(cells, margins((50, 50), totals))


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
