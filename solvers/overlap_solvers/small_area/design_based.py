"""Estimators of each area's total from weighted survey records (Ghosh and Rao, section 3).

The population is a table of cells, area by group, with known counts N and totals X of an
auxiliary variable. Without one, X is N. Variances are linearised, as for PSUs drawn with
replacement within strata.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import FaultList, Notice
from overlap_solvers.small_area.estimates import SMALLEST, Estimates, column, ratio, sum_by
from overlap_solvers.small_area.regression import leverages, require_areas

Method = Literal[
    "direct",
    "post-stratified",
    "synthetic",
    "ratio-synthetic",
    "sample-size-dependent",
    "modified-regression",
    "composite",
    "james-stein",
]


@dataclass(frozen=True, kw_only=True)
class Records:
    """A value per record. `areas` and `groups` are the row and column of its cell, from 0."""

    areas: ArrayLike
    y: ArrayLike
    weights: ArrayLike
    groups: ArrayLike | None = None
    x: ArrayLike | None = None
    strata: Sequence[str] = ()
    psus: Sequence[str] = ()


class _Design:
    def __init__(self, records: Records, count: int, faults: FaultList) -> None:
        for name, labels in (("strata", records.strata), ("psus", records.psus)):
            if len(labels) not in (0, count):
                faults.add(
                    "LENGTH_MISMATCH", f"There are {len(labels)} labels.", f"Give {count}.", name
                )
        faults.raise_if_any()
        names, stratum = np.unique(list(records.strata) or [""] * count, return_inverse=True)
        own = (
            np.unique(list(records.psus), return_inverse=True)[1]
            if records.psus
            else np.arange(count)
        )
        keys, self.psu = np.unique(stratum * count + own, return_inverse=True)
        self.stratum = keys // count
        self.sizes = np.bincount(self.stratum)
        for h in np.flatnonzero(self.sizes == 1):
            message = f"Stratum {str(names[h])!r} has one PSU, which gives no variance."
            faults.add(
                "SINGLE_PSU",
                message,
                "Collapse it with a like stratum.",
                f"strata[{np.argmax(stratum == h)}]",
            )
        faults.raise_if_any()

    def variances(self, domains: Integers, scores: Floats, count: int) -> Floats:
        """Of each domain's sum of scores."""
        keys, cell = np.unique(self.psu * count + domains, return_inverse=True)
        totals = sum_by(cell, scores, len(keys))
        keys, part = np.unique(
            self.stratum[keys // count] * count + keys % count, return_inverse=True
        )
        n = self.sizes[keys // count]
        squares = sum_by(part, totals**2, len(keys)) - sum_by(part, totals, len(keys)) ** 2 / n
        return np.maximum(sum_by(keys % count, squares * n / (n - 1), count), 0)

    def covariance(self, groups: Integers, scores: Floats, count: int) -> Floats:
        totals = sum_by(self.psu * count + groups, scores, len(self.stratum) * count).reshape(
            -1, count
        )
        means = np.column_stack(
            [sum_by(self.stratum, t, len(self.sizes)) / self.sizes for t in totals.T]
        )
        away, n = totals - means[self.stratum], self.sizes[self.stratum]
        return np.asarray((away.T * (n / (n - 1))) @ away)


def survey_estimates(
    records: Records,
    counts: ArrayLike,
    totals: ArrayLike | None = None,
    *,
    method: Method = "direct",
    means: bool = False,
    delta: float = 1.0,
    exponent: float | None = None,
) -> Estimates:
    """Each area's total or, with `means`, that over its count. `counts` is N and `totals` is X.

    Where an area's estimated count is below `delta` times N, the sample-size dependent and the
    modified regression estimators weight their direct part by that ratio to the `exponent`, by
    default 1 and 2.
    """
    faults, n = FaultList(), np.size(records.y)
    m, g = (*np.shape(counts), 1)[:2]
    size = column(faults, "cells", counts, m * g, 0).reshape(m, g)
    known = (
        size
        if records.x is None
        else column(faults, "cells", () if totals is None else totals, m * g, 0).reshape(m, g)
    )
    y, w = (
        column(faults, "y[{}]", records.y, n),
        column(faults, "weights[{}]", records.weights, n, SMALLEST),
    )
    x = np.ones(n) if records.x is None else column(faults, "x[{}]", records.x, n, 0)
    rows = column(faults, "unit_areas[{}]", records.areas, n, 0)
    columns = (
        np.zeros(n)
        if records.groups is None
        else column(faults, "groups[{}]", records.groups, n, 0)
    )
    for name, value, low, high in (
        ("unit_areas", rows.max(initial=0), 0, m - 1),
        ("groups", columns.max(initial=0), 0, g - 1),
        ("delta", delta, 1e-3, 1e3),
        ("exponent", exponent, 1e-3, 10),
    ):
        faults.check_range(name, value, low, high)
    if method not in get_args(Method):
        faults.add(
            "UNKNOWN_METHOD", f"{method!r} is unknown.", f"Use one of {get_args(Method)}.", "method"
        )
    design = _Design(records, n, faults)
    area, group = rows.astype(np.int64), columns.astype(np.int64)
    hat_y, hat_x, hat_n = (
        sum_by(area * g + group, w * v, m * g).reshape(m, g) for v in (y, x, np.ones(n))
    )
    for at in (
        np.flatnonzero((hat_x.sum(axis=0) == 0) & known.any(axis=0))
        if method not in ("direct", "post-stratified")
        else ()
    ):
        faults.add(
            "GROUP_NOT_SAMPLED",
            f"Group number {at + 1} has no sample with x above 0.",
            "Merge it with another.",
            "groups",
        )
    for row in np.flatnonzero(size[area, group] == 0)[:100]:
        faults.add(
            "EMPTY_CELL",
            "The population has nobody in this record's cell.",
            "Correct it.",
            f"unit_areas[{row}]",
        )
    faults.raise_if_any()

    sampled, warnings = hat_n.any(axis=1), []
    direct, direct_variance = hat_y.sum(axis=1), design.variances(area, w * y, m)
    rates, cell_rates = ratio(hat_y.sum(axis=0), hat_x.sum(axis=0), 0), ratio(hat_y, hat_x, 0)
    errors, synthetic = w * (y - rates[group] * x), known @ rates
    loadings = ratio(known, known.sum(axis=0) if method == "synthetic" else hat_x.sum(axis=0), 0)
    synthetic_variance = leverages(
        loadings, design.covariance(group, w * y if method == "synthetic" else errors, g)
    )
    inside = ratio(known, hat_x, 0)[area, group] * w * (y - cell_rates[area, group] * x)
    if method == "direct":
        estimate, error = direct, direct_variance
    elif method == "post-stratified":
        estimate, error = (known * cell_rates).sum(axis=1), design.variances(area, inside, m)
        if short := int((sampled & ((hat_x == 0) & (known > 0)).any(axis=1)).sum()):
            warnings.append(
                Notice(
                    "EMPTY_CELLS",
                    f"In {short} areas a group has no sample and counts as 0, so the estimate "
                    "is too low.",
                )
            )
    elif method in ("synthetic", "ratio-synthetic"):
        estimate, error = loadings @ hat_y.sum(axis=0), synthetic_variance
    elif method == "sample-size-dependent":
        share = np.minimum(ratio(hat_n, delta * size, 0), 1) ** (exponent or 1) * (hat_x > 0)
        estimate = (known * (share * cell_rates + (1 - share) * rates)).sum(axis=1)
        error = design.variances(area, share[area, group] * inside, m) + leverages(
            (1 - share) * loadings, design.covariance(group, errors, g)
        )
    elif method == "modified-regression":
        coverage = ratio(hat_n.sum(axis=1), size.sum(axis=1), 0)
        factor = ratio(np.minimum(coverage / delta, 1) ** (exponent or 2), coverage, 0)
        residual = sum_by(area, errors, m)
        centred = errors - w * ratio(residual, hat_n.sum(axis=1), 0)[area]
        estimate = synthetic + factor * residual
        error = np.where(
            sampled, factor**2 * design.variances(area, centred, m), synthetic_variance
        )
    else:
        gaps = (direct - synthetic) ** 2
        weight = 1 - ratio(direct_variance, gaps, 1)
        if method == "james-stein":
            require_areas(int(sampled.sum()), g + 3, "James-Stein")
            noise = (sampled.sum() - g - 2) * direct_variance[sampled].mean()
            weight = np.full(m, 1 - noise / max(gaps[sampled].sum(), 1e-300))
        weight = np.clip(weight, 0, 1) * sampled
        estimate = weight * direct + (1 - weight) * synthetic
        # An area's own estimate of the synthetic MSE is too unstable, so Gonzalez's average is
        # taken as the variance of its bias. The MSE is then the expected one, given the gap.
        bias = np.maximum((gaps - direct_variance)[sampled].mean(), synthetic_variance)
        best = ratio(bias, bias + direct_variance, 0) * sampled
        error = (1 - best) * bias + (weight - best) ** 2 * gaps
    if method in ("direct", "post-stratified"):
        estimate, error = np.where(sampled, estimate, np.nan), np.where(sampled, error, np.nan)
    # One PSU in an area shows no variation about that area's own mean.
    lonely = np.bincount(np.unique(design.psu * m + area) % m, minlength=m) == 1
    if method in ("post-stratified", "sample-size-dependent", "modified-regression"):
        error = np.where(lonely, np.nan, error)
    omits_bias = method not in ("direct", "post-stratified", "composite", "james-stein")
    if omits_bias:
        warnings.append(
            Notice(
                "BIAS_OMITTED",
                "The MSE, CV and interval are from the design variance, without the "
                "synthetic part's bias.",
            )
        )
    per = ratio(np.ones(m), size.sum(axis=1)) if means else np.ones(m)
    result = Estimates(
        estimate=estimate * per,
        mse=np.maximum(error, 0) * per**2,
        omits_bias=omits_bias,
        warnings=tuple(warnings),
    )
    per = np.where(sampled, per, np.nan)
    return replace(result, direct=direct * per, direct_variance=direct_variance * per**2)
