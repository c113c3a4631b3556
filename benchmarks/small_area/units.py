"""The unit-level models against recorded runs of R."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measure import Row, Timing, compared, measure, require_agreement
from overlap_solvers import small_area as sa


def unit_level() -> Callable[[], Any]:
    generator, areas = np.random.default_rng(0), np.arange(5000) // 50
    x = generator.normal(size=(5, 5000))
    y = x.sum(axis=0) + generator.normal(size=100)[areas] + generator.normal(0, 2, 5000)
    given = (
        areas,
        y,
        dict(zip("abcde", x, strict=True)),
        dict.fromkeys("abcde", np.zeros(100)),
        [1000] * 100,
    )
    analytic = sa.battese_harter_fuller(*given).mse.mean()
    return lambda: (
        sa.battese_harter_fuller(*given, mse="bootstrap", replicates=200).mse.mean() / analytic
    )


def run(full: bool) -> list[Row]:
    bootstrap = measure(unit_level, repeats=3)
    require_agreement("The bootstrap's MSE over the analytic", bootstrap.value, 1, 0.05)
    recorded = {"R's sae, recorded on another machine": Timing(None, 24.2, None)}
    return compared("Unit-level bootstrap", recorded | {"ours": bootstrap})
