"""The Fay-Herriot model: direct = x'beta + v + e, with v of variance A and e of known variance psi.

With w = 1 / (A + psi), everything is a sum over the areas, so no m x m matrix is needed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers.arrays import Floats
from overlap_solvers.errors import Fault, FaultList, InfeasibleError, Notice
from overlap_solvers.small_area.estimates import SMALLEST, Estimates, column
from overlap_solvers.small_area.regression import Basis, design_matrix, leverages, require_areas
from overlap_solvers.small_area.variance_component import AT_ZERO, best_root, posterior_nodes

Method = Literal["reml", "ml", "fay-herriot", "prasad-rao", "bayes", "wang"]
Mse = Literal["analytic", "jackknife", "bootstrap"]


@dataclass(frozen=True)
class _Fit:
    variance: float
    beta: Floats
    covariance: Floats
    weights: Floats
    residuals: Floats


@dataclass(frozen=True)
class _Sampled:
    x: Floats
    y: Floats
    psi: Floats

    def fit(self, variance: float, weights: Floats | None = None) -> _Fit:
        weights = 1 / (variance + self.psi) if weights is None else weights
        weighted = self.x.T * weights
        covariance = np.asarray(np.linalg.inv(weighted @ self.x), float)
        beta = covariance @ (weighted @ self.y)
        return _Fit(variance, beta, covariance, weights, self.y - self.x @ beta)

    def trace(self, fit: _Fit) -> float:
        """The sum of w^2 h: the information that estimating beta uses up."""
        return float((((self.x.T * fit.weights**2) @ self.x) * fit.covariance).sum())

    def log_likelihood(self, variance: float, restricted: bool) -> float:
        fit = self.fit(variance)
        value = np.log(fit.weights).sum() - fit.weights @ fit.residuals**2
        return float(value + restricted * np.linalg.slogdet(fit.covariance)[1]) / 2

    def estimate(self, method: Method) -> _Fit:
        (m, p), plain = self.x.shape, self.fit(0.0, np.ones(len(self.y)))
        squares = plain.residuals @ plain.residuals
        if method == "prasad-rao":
            return self.fit(
                max((squares - self.psi @ (1 - leverages(self.x, plain.covariance))) / (m - p), 0.0)
            )

        def score(variance: float) -> float:
            fit = self.fit(variance)
            if method == "fay-herriot":
                return float(fit.weights @ fit.residuals**2 - (m - p))
            scaled = fit.weights * fit.residuals
            return float(
                scaled @ scaled - fit.weights.sum() + (self.trace(fit) if method == "reml" else 0)
            )

        low = float(self.psi.min()) / 4
        high = max(2 * squares / (m - p), low)
        return self.fit(
            best_root(
                score,
                lambda a: self.log_likelihood(a, method == "reml"),
                max(low, high * 1e-12),
                high,
            )
        )


@dataclass(frozen=True)
class _Areas:
    """All the areas. An unsampled one has an infinite psi, and 0 in place of its y."""

    x: Floats
    y: Floats
    psi: Floats

    def shrinkage(self, variance: float) -> Floats:
        return 1 / (1 + variance / self.psi)

    def predict(self, fit: _Fit) -> Floats:
        return self.y + self.shrinkage(fit.variance) * (self.x @ fit.beta - self.y)

    def g1(self, fit: _Fit) -> Floats:
        return fit.variance * self.shrinkage(fit.variance)

    def g2(self, fit: _Fit) -> Floats:
        return self.shrinkage(fit.variance) ** 2 * leverages(self.x, fit.covariance)


def _analytic(areas: _Areas, sampled: _Sampled, fit: _Fit, method: Method) -> tuple[Floats, Floats]:
    """The MSE without and with its correction for the bias of g1."""
    m, s1, s2 = len(sampled.y), fit.weights.sum(), fit.weights @ fit.weights
    spread, bias = 2 / s2, -sampled.trace(fit) / s2 if method == "ml" else 0.0
    if method == "fay-herriot":
        spread, bias = 2 * m / s1**2, 2 * (m * s2 - s1**2) / s1**3
    elif method == "prasad-rao":
        spread = 2 * (fit.weights**-2).sum() / m**2
    squared = areas.shrinkage(fit.variance) ** 2
    plain = areas.g1(fit) + areas.g2(fit) + 2 * squared * spread / (fit.variance + areas.psi)
    return plain, plain - squared * bias


def _resampled(
    areas: _Areas, fit: _Fit, refits: Iterable[tuple[_Areas, _Fit]], weight: float
) -> tuple[Floats, Floats]:
    """The jackknife and the bootstrap have one form, with different replicates and weights."""
    g1, drift, spread = areas.g1(fit), np.zeros(len(areas.y)), np.zeros(len(areas.y))
    for data, other in refits:
        drift += areas.g1(other) - g1
        spread += (data.predict(other) - data.predict(fit)) ** 2
    return g1 + weight * spread, g1 + weight * (spread - drift)


def _bayes(areas: _Areas, sampled: _Sampled, start: _Fit) -> tuple[Floats, Floats, _Fit]:
    """Posterior means and variances under flat priors on beta and A."""
    scale = start.variance + float(np.median(sampled.psi))
    nodes, weights = posterior_nodes(lambda a: sampled.log_likelihood(a, True), scale)
    centre, shift, second = areas.predict(start), np.zeros(len(areas.y)), np.zeros(len(areas.y))
    beta, covariance = np.zeros_like(start.beta), np.zeros_like(start.covariance)
    for variance, weight in zip(nodes, weights, strict=True):
        fit = sampled.fit(variance)
        away, moved = areas.predict(fit) - centre, fit.beta - start.beta
        shift += weight * away
        second += weight * (away**2 + areas.g1(fit) + areas.g2(fit))
        beta += weight * moved
        covariance += weight * (fit.covariance + np.outer(moved, moved))
    summary = replace(
        sampled.fit(float(nodes @ weights)),
        beta=start.beta + beta,
        residuals=sampled.y - sampled.x @ (start.beta + beta),
        covariance=covariance - np.outer(beta, beta),
    )
    return centre + shift, second - shift**2, summary


def _wang(areas: _Areas, sampled: _Sampled, freedom: Floats) -> tuple[Floats, _Fit]:
    """Wang's (2000) estimator for estimated psi, with equal weights: Lee's (3.28) to (3.36)."""
    (m, p), plain = sampled.x.shape, sampled.fit(0.0, np.ones(len(sampled.y)))
    variance = max(plain.residuals @ plain.residuals / (m - p) - sampled.psi.mean(), 0.0)
    total, known = variance + sampled.psi, np.isfinite(areas.psi)
    covariance = plain.covariance @ ((sampled.x.T * total) @ sampled.x) @ plain.covariance
    fit = _Fit(variance, plain.beta, covariance, 1 / total, plain.residuals)
    spread = 2 * (total**2 + sampled.psi**2 / freedom).sum() / m**2
    mse = areas.g1(fit) + areas.g2(fit)
    mse[known] += 2 * sampled.psi**2 * (2 * variance**2 / freedom + spread) / total**3
    return mse, fit


def _mse(
    areas: _Areas,
    sampled: _Sampled,
    fit: _Fit,
    method: Method,
    mse: Mse,
    replicates: int,
    seed: int,
) -> tuple[Floats, Floats]:
    m, generator = len(sampled.y), np.random.default_rng(seed)

    def without(area: int) -> tuple[_Areas, _Fit]:
        rest = _Sampled(
            *(np.delete(values, area, axis=0) for values in (sampled.x, sampled.y, sampled.psi))
        )
        return areas, rest.estimate(method)

    def simulated(_: int) -> tuple[_Areas, _Fit]:
        y, draw = (
            areas.y.copy(),
            generator.normal(sampled.x @ fit.beta, np.sqrt(fit.variance + sampled.psi)),
        )
        y[np.isfinite(areas.psi)] = draw
        return replace(areas, y=y), replace(sampled, y=draw).estimate(method)

    if mse == "bootstrap":
        return _resampled(areas, fit, map(simulated, range(replicates)), 1 / replicates)
    if mse == "analytic":
        return _analytic(areas, sampled, fit, method)
    # The basis is orthonormal, so a row of length one is the only area with its covariates.
    for area in np.flatnonzero((sampled.x**2).sum(axis=1) > 1 - 1e-9)[:1]:
        field = f"areas[{np.flatnonzero(np.isfinite(areas.psi))[area]}]"
        message = "Without this area the covariates are collinear, so the jackknife cannot drop it."
        raise InfeasibleError(
            Fault("COLLINEAR", message, "Merge its level, or use another MSE.", field)
        )
    return _resampled(areas, fit, map(without, range(m)), (m - 1) / m)


def _corrected(plain: Floats, corrected: Floats) -> tuple[Floats, list[Notice]]:
    """The corrected MSE where it is positive, and the plain one elsewhere."""
    warnings = []
    if negative := (corrected <= 0).sum():
        message = (
            f"In {negative} areas the bias correction made the MSE negative, and was left out."
        )
        warnings.append(Notice("MSE_NOT_CORRECTED", message))
    return np.where(corrected > 0, corrected, plain), warnings


def _of_sampled(faults: FaultList, name: str, values: ArrayLike, y: Floats, low: float) -> Floats:
    """A column that only the sampled areas need. One number stands for all."""
    known = ~np.isnan(y)
    given = np.where(known, values, 1) if np.shape(values) in ((), y.shape) else values
    return column(faults, f"areas[{{}}].{name}", given, len(y), low)[known]


def _check_options(faults: FaultList, method: Method, mse: Mse, replicates: int) -> None:
    faults.check_range("replicates", replicates, 2, 100_000)
    known = method in get_args(Method) and mse in get_args(Mse)
    if not known or (mse != "analytic" and method in ("bayes", "wang")):
        message = f"The method {method!r} with the MSE {mse!r} is not offered."
        faults.add("OPTIONS_CONFLICT", message, "Bayes and Wang have an MSE of their own.", "mse")


def _estimates(
    areas: _Areas, basis: Basis, fit: _Fit, estimate: Floats, mse: Floats, warnings: list[Notice]
) -> Estimates:
    known = np.isfinite(areas.psi)
    residuals = np.full(len(known), np.nan)
    residuals[known] = fit.residuals * np.sqrt(fit.weights)
    return Estimates(
        estimate=estimate,
        mse=mse,
        direct=np.where(known, areas.y, np.nan),
        direct_variance=np.where(known, areas.psi, np.nan),
        residuals=residuals,
        area_variance=float(fit.variance),
        coefficients=basis.coefficients(fit.beta, fit.covariance),
        warnings=(AT_ZERO, *warnings) if fit.variance == 0 else tuple(warnings),
    )


def fay_herriot(
    direct: ArrayLike,
    standard_errors: ArrayLike,
    covariates: Mapping[str, ArrayLike] | None = None,
    *,
    method: Method = "reml",
    mse: Mse = "analytic",
    degrees_of_freedom: ArrayLike | None = None,
    replicates: int = 200,
    seed: int = 0,
) -> Estimates:
    """The EBLUP, or hierarchical Bayes estimate, of each area. A NaN `direct` is an unsampled one.

    "wang" is for standard errors that are themselves estimates, on `degrees_of_freedom`.
    """
    faults, count, covariates = FaultList(), np.size(direct), covariates or {}
    y = column(faults, "areas[{}].direct", direct, count, gaps=True)
    known = ~np.isnan(y)
    psi = _of_sampled(faults, "standard_error", standard_errors, y, SMALLEST) ** 2
    if method == "wang":
        given = np.nan if degrees_of_freedom is None else degrees_of_freedom
        freedom = _of_sampled(faults, "degrees_of_freedom", given, y, 1)
    x = design_matrix(faults, covariates, count)
    _check_options(faults, method, mse, replicates)
    faults.raise_if_any()

    m, p = int(known.sum()), x.shape[1]
    require_areas(m, p + (5 if method == "bayes" else 2), f"{method} with {p} coefficients")
    basis = Basis.of(x[known], covariates)
    x, all_psi = basis.express(x), np.full(count, np.inf)
    all_psi[known] = psi
    areas = _Areas(x, np.where(known, y, 0), all_psi)
    sampled = _Sampled(np.asfortranarray(x[known]), y[known], psi)

    warnings: list[Notice] = []
    if method == "bayes":
        estimate, error, fit = _bayes(areas, sampled, sampled.estimate("reml"))
    elif method == "wang":
        error, fit = _wang(areas, sampled, freedom)
        estimate = areas.predict(fit)
    else:
        fit = sampled.estimate(method)
        error, warnings = _corrected(*_mse(areas, sampled, fit, method, mse, replicates, seed))
        estimate = areas.predict(fit)
    return _estimates(areas, basis, fit, estimate, error, warnings)
