import numpy as np
import pytest

from overlap_solvers import small_area as sa


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "fitting-constants"},
        {"method": "bayes"},
        {"method": "fitting-constants", "mse": "bootstrap", "replicates": 20},
    ],
)
def test_the_unit_level_mse_averages_the_true_one(options):
    generator, m, size = np.random.default_rng(2), 240, 12
    x = generator.uniform(1, 4, (m, size))
    sampled, squares, estimated = np.arange(size) < (np.arange(m) % 6)[:, None], [], []
    for seed in range(50):
        y = 2 * x + generator.normal(size=(m, 1)) + generator.normal(0, x**0.5)
        means = x.mean(axis=1)
        found = sa.battese_harter_fuller(
            sampled.nonzero()[0],
            y[sampled],
            {"x": x[sampled]},
            {"x": means},
            [size] * m,
            scale=x[sampled],
            scale_means=means,
            seed=seed,
            **options,
        )
        squares.append((found.estimate - y.mean(axis=1)) ** 2)
        estimated.append(found.mse)
    assert np.mean(estimated) == pytest.approx(np.mean(squares), rel=0.08)
