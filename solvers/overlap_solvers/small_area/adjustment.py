"""Adjustments to finished estimates. Each adds the square of its shift to the MSE.

A normal interval follows the new estimate and MSE. An estimator's own interval is widened to hold
the moved one as well, so it covers no less often than before, and a missing one stays missing.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers.arrays import Floats
from overlap_solvers.errors import Fault, FaultList, InfeasibleError, Notice
from overlap_solvers.small_area.estimates import LARGEST, Estimates, column

# Scaling by more than this is more likely a mistake in the benchmark than in the estimates.
LARGE_FACTOR = 1.25


def _moved(result: Estimates, estimate: Floats) -> Estimates:
    shift, ends, warnings = estimate - result.estimate, result.ends, result.warnings
    if ends is not None:
        ends = ends[0] + np.minimum(shift, 0), ends[1] + np.maximum(shift, 0)
    low, high = result.bounds
    was_inside = (low <= result.estimate) & (result.estimate <= high)
    if count := int((was_inside & ((estimate < low) | (estimate > high))).sum()):
        message = (
            f"An adjustment took {count:,} of the estimates outside the possible range, "
            f"{low:g} to {high:g}."
        )
        warnings = (*warnings, Notice("ADJUSTED_OUT_OF_RANGE", message))
    return replace(
        result, estimate=estimate, mse=result.mse + shift**2, ends=ends, warnings=warnings
    )


def _cannot(message: str, field: str) -> InfeasibleError:
    return InfeasibleError(
        Fault("CANNOT_ADJUST", message, "Leave this adjustment out.", f"adjustment.{field}")
    )


def benchmark(result: Estimates, total: float, weights: ArrayLike | None = None) -> Estimates:
    """Scale the estimates so that their weighted sum is a large area's reliable figure."""
    faults, count = FaultList(), len(result.estimate)
    shares = (
        np.ones(count)
        if weights is None
        else column(faults, "adjustment.benchmark_weights[{}]", weights, count, 0)
    )
    faults.check_range("adjustment.benchmark_total", total, -LARGEST, LARGEST)
    faults.raise_if_any()
    if missing := int(np.isnan(result.estimate).sum()):
        message = f"There is no estimate for {missing:,} of the areas, so they have no sum."
        remedy = "Use a method that estimates every area, or leave this adjustment out."
        raise InfeasibleError(Fault("CANNOT_ADJUST", message, remedy, "adjustment.benchmark_total"))
    current = float(shares @ result.estimate)
    if not current * total > 0 or abs(total) > LARGEST * abs(current):
        raise _cannot(
            f"The estimates add up to {current:g}, which no scaling makes {total:g}.",
            "benchmark_total",
        )
    factor = total / current
    if not 1 / LARGE_FACTOR < factor < LARGE_FACTOR:
        message = (
            f"The estimates add up to {current:,.7g} and the benchmark is {total:,.7g}, so each "
            f"was multiplied by {factor:.4g}. Means and rates need benchmark weights: the areas' "
            "counts for a total, or their shares for an overall mean."
        )
        result = replace(result, warnings=(*result.warnings, Notice("FAR_BENCHMARK", message)))
    return _moved(result, result.estimate * factor)


def constrain(result: Estimates) -> Estimates:
    """Constrained Bayes (Ghosh 1992): widen the estimates to the spread expected of the truth."""
    away = result.estimate - result.estimate.mean()
    if not away @ away > 1e-24 * result.estimate @ result.estimate or np.isnan(result.mse).any():
        raise _cannot(
            "Constrained Bayes needs estimates that differ, each with an MSE.", "constrained_bayes"
        )
    stretch = np.sqrt(1 + (1 - 1 / len(away)) * result.mse.sum() / (away @ away))
    return _moved(result, result.estimate.mean() + stretch * away)


def limit_translation(result: Estimates, standard_errors: float = 1.0) -> Estimates:
    """Keep each estimate within so many standard errors of its direct one (Efron and Morris)."""
    if (
        result.direct is None
        or result.direct_variance is None
        or not 0 < standard_errors <= LARGEST
    ):
        raise _cannot(
            "Limited translation needs direct estimates and a limit above 0.", "limited_translation"
        )
    reach = standard_errors * np.sqrt(result.direct_variance)
    held = np.clip(result.estimate, result.direct - reach, result.direct + reach)
    return _moved(result, np.where(np.isnan(reach), result.estimate, held))
