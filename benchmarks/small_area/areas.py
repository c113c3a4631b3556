"""The area-level models against the dense textbook formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measure import Row, compared, measure, require_agreement
from overlap_solvers import small_area as sa


def area_level(count: int, dense: bool) -> Callable[[], Any]:
    generator = np.random.default_rng(0)
    x, psi = generator.normal(size=(count, 5)), generator.uniform(0.5, 2, count)
    y, design = (
        x.sum(axis=1) + generator.normal(0, (1 + psi) ** 0.5),
        np.column_stack([np.ones(count), x]),
    )

    def textbook() -> float:
        """Fisher scoring for REML with the m x m projection P, then Prasad and Rao's MSE."""
        variance, step = float(np.median(psi)), 1.0
        while abs(step) > 1e-8 * variance:
            inverse = np.diag(1 / (variance + psi))
            covariance = np.linalg.inv(design.T @ inverse @ design)
            p = inverse - inverse @ design @ covariance @ design.T @ inverse
            step = ((p @ y) @ (p @ y) - np.trace(p)) / np.trace(p @ p)
            variance += step
        w = 1 / (variance + psi)
        leverage = np.diag(design @ covariance @ design.T)
        return float(np.mean(variance * psi * w + (psi * w) ** 2 * (leverage + 4 * w / (w @ w))))

    return (
        textbook
        if dense
        else lambda: sa.fay_herriot(y, psi**0.5, dict(zip("abcde", x.T, strict=True))).mse.mean()
    )


def run(full: bool) -> list[Row]:
    count = 3143 if full else 1000
    dense, ours = measure(area_level, count, True), measure(area_level, count, False, repeats=20)
    require_agreement("Fay-Herriot", ours.value, dense.value, 1e-7)
    rows = compared(
        f"Fay-Herriot, {count:,} areas", {"dense formulas in NumPy": dense, "ours": ours}
    )
    large = measure(area_level, 85_000, False, repeats=5)
    growth = f"time x {large.seconds / ours.seconds:.0f} for areas x {85_000 / count:.0f}"
    rows.append(
        Row("Fay-Herriot, 85,000 areas", "ours", large.seconds, large.peak_megabytes, note=growth)
    )
    return rows
