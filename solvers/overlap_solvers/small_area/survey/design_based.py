"""Estimators of each area's total from weighted survey records (Ghosh and Rao, section 3).

The population is a table of cells, area by group, with known counts N and totals X of an
auxiliary variable. Without one, X is N. Variances are linearised, as for PSUs drawn with
replacement within strata.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers.arrays import Floats
from overlap_solvers.errors import FaultList, Notice
from overlap_solvers.small_area.estimates import Estimates, ratio, sum_by
from overlap_solvers.small_area.regression import leverages, require_areas
from overlap_solvers.small_area.survey.records import Records, Survey, survey_of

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
# These use an area's own records alone, and so give nothing for an area without any.
DIRECT = ("direct", "post-stratified")
# These take their variance from the spread about the area's own mean.
CENTRED = ("post-stratified", "sample-size-dependent", "modified-regression")
BIAS_OMITTED = Notice(
    "BIAS_OMITTED",
    "The MSE, CV and interval are from the design variance, without the synthetic part's bias.",
)


def _direct(s: Survey) -> tuple[Floats, Floats]:
    return s.hat_y.sum(axis=1), s.area_variances(s.w * s.y)


def _post_stratified(s: Survey) -> tuple[Floats, Floats]:
    return (s.known * s.cell_rates).sum(axis=1), s.area_variances(s.cell_errors)


def _synthetic(s: Survey) -> tuple[Floats, Floats]:
    loadings = ratio(s.known, s.known.sum(axis=0), 0)
    return loadings @ s.hat_y.sum(axis=0), leverages(loadings, s.group_covariance(s.w * s.y))


def _ratio_synthetic(s: Survey) -> tuple[Floats, Floats]:
    return s.known @ s.rates, leverages(s.loadings, s.group_covariance(s.errors))


def _sample_size_dependent(s: Survey, delta: float, exponent: float) -> tuple[Floats, Floats]:
    coverage = np.minimum(ratio(s.hat_n, delta * s.size, 0), 1)
    share = np.where(s.hat_x > 0, coverage**exponent, 0)
    estimate = (s.known * (share * s.cell_rates + (1 - share) * s.rates)).sum(axis=1)
    own = s.area_variances(share[s.area, s.group] * s.cell_errors)
    return estimate, own + leverages((1 - share) * s.loadings, s.group_covariance(s.errors))


def _modified_regression(s: Survey, delta: float, exponent: float) -> tuple[Floats, Floats]:
    synthetic, synthetic_variance = _ratio_synthetic(s)
    coverage = ratio(s.hat_n.sum(axis=1), s.size.sum(axis=1), 0)
    factor = ratio(np.minimum(coverage / delta, 1) ** exponent, coverage, 0)
    residual = sum_by(s.area, s.errors, len(s.size))
    centred = s.errors - s.w * ratio(residual, s.hat_n.sum(axis=1), 0)[s.area]
    variance = np.where(s.sampled, factor**2 * s.area_variances(centred), synthetic_variance)
    return synthetic + factor * residual, variance


def _composite(s: Survey, *, james_stein: bool) -> tuple[Floats, Floats]:
    """With each area's own weight or, for James and Stein, one weight for all."""
    direct, direct_variance = _direct(s)
    synthetic, synthetic_variance = _ratio_synthetic(s)
    (m, g), sampled, gaps = s.size.shape, s.sampled, (direct - synthetic) ** 2
    if james_stein:
        require_areas(int(sampled.sum()), g + 3, "James-Stein")
        noise = (sampled.sum() - g - 2) * direct_variance[sampled].mean()
        weight = np.full(m, 1 - noise / max(gaps[sampled].sum(), 1e-300))
    else:
        weight = 1 - ratio(direct_variance, gaps, 1)
    weight = np.where(sampled, np.clip(weight, 0, 1), 0)
    # An area's own estimate of the synthetic MSE is too unstable, so Gonzalez's average is
    # taken as the variance of its bias. The MSE is then the expected one, given the gap.
    bias = np.maximum((gaps - direct_variance)[sampled].mean(), synthetic_variance)
    best = np.where(sampled, ratio(bias, bias + direct_variance, 0), 0)
    error = (1 - best) * bias + (weight - best) ** 2 * gaps
    return weight * direct + (1 - weight) * synthetic, error


def _totals(
    s: Survey, method: Method, delta: float, exponent: float | None
) -> tuple[Floats, Floats]:
    """Each area's total, and its variance or MSE."""
    match method:
        case "direct":
            return _direct(s)
        case "post-stratified":
            return _post_stratified(s)
        case "synthetic":
            return _synthetic(s)
        case "ratio-synthetic":
            return _ratio_synthetic(s)
        case "sample-size-dependent":
            return _sample_size_dependent(s, delta, exponent or 1)
        case "modified-regression":
            return _modified_regression(s, delta, exponent or 2)
    return _composite(s, james_stein=method == "james-stein")


def _check_cells(faults: FaultList, s: Survey, method: Method) -> None:
    if method not in DIRECT:
        for at in np.flatnonzero((s.hat_x.sum(axis=0) == 0) & s.known.any(axis=0)):
            message = f"Group number {at + 1} has no sample with x above 0."
            faults.add("GROUP_NOT_SAMPLED", message, "Merge it with another.", "groups")
    for row in np.flatnonzero(s.size[s.area, s.group] == 0)[:100]:
        message = "The population has nobody in this record's cell."
        faults.add("EMPTY_CELL", message, "Correct it.", f"unit_areas[{row}]")


def _empty_cells(s: Survey) -> list[Notice]:
    short = int((s.sampled & ((s.hat_x == 0) & (s.known > 0)).any(axis=1)).sum())
    message = f"In {short} areas a group has no sample and counts as 0, so the estimate is too low."
    return [Notice("EMPTY_CELLS", message)] if short else []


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
    faults = FaultList()
    faults.check_range("delta", delta, 1e-3, 1e3)
    faults.check_range("exponent", exponent, 1e-3, 10)
    if method not in get_args(Method):
        remedy = f"Use one of {get_args(Method)}."
        faults.add("UNKNOWN_METHOD", f"{method!r} is unknown.", remedy, "method")
    s = survey_of(faults, records, counts, totals)
    _check_cells(faults, s, method)
    faults.raise_if_any()

    estimate, error = _totals(s, method, delta, exponent)
    if method in DIRECT:
        estimate, error = np.where(s.sampled, estimate, np.nan), np.where(s.sampled, error, np.nan)
    if method in CENTRED:
        error = np.where(s.psus_by_area == 1, np.nan, error)
    warnings = _empty_cells(s) if method == "post-stratified" else []
    omits_bias = method not in (*DIRECT, "composite", "james-stein")
    if omits_bias:
        warnings.append(BIAS_OMITTED)
    per = np.ones(len(estimate))
    if means:
        per = ratio(per, s.size.sum(axis=1))
    direct, direct_variance = _direct(s)
    return Estimates(
        estimate=estimate * per,
        mse=np.maximum(error, 0) * per**2,
        direct=np.where(s.sampled, direct * per, np.nan),
        direct_variance=np.where(s.sampled, direct_variance * per**2, np.nan),
        omits_bias=omits_bias,
        warnings=tuple(warnings),
    )
