import numpy as np
import pytest

from overlap_solvers import small_area as sa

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
