"""The Battese-Harter-Fuller estimator of each area's mean, in its finite population form.

The sampled units are known, so only the mean of the others is predicted (Ghosh and Rao's 5.7).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import log
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import FaultList
from overlap_solvers.small_area.estimates import SMALLEST, Estimates, column, ratio, sum_by
from overlap_solvers.small_area.regression import Basis, design_matrix, leverages, require_areas
from overlap_solvers.small_area.units.nested_error import AreaSums, Fit
from overlap_solvers.small_area.variance_component import AT_ZERO, posterior_nodes

Method = Literal["reml", "fitting-constants", "bayes"]
Mse = Literal["analytic", "bootstrap"]


@dataclass(frozen=True)
class Prior:
    """Gamma(a0 / 2, g0 / 2) on the units' precision and (a1 / 2, g1 / 2) on the areas'.

    The default is flat in the between-area variance, and so free of the data's scale.
    """

    a0: float = 0.0
    g0: float = 0.0
    a1: float = 0.0
    g1: float = -2.0


@dataclass(frozen=True)
class _Unsampled:
    """Each area's unsampled units: their mean x, and their mean error's variance."""

    x: Floats
    noise: Floats

    def predict(self, fit: Fit) -> Floats:
        return self.x @ fit.beta + fit.rho * fit.weights * fit.residuals

    def blup_mse(self, sums: AreaSums, fit: Fit) -> Floats:
        """g1 + g2."""
        gap = self.x - (fit.rho * fit.weights)[:, None] * sums.x
        return fit.sigma2 * (
            fit.rho / (1 + fit.rho * sums.w) + self.noise + leverages(gap, fit.inverse)
        )


def _analytic(sums: AreaSums, rest: _Unsampled, fit: Fit, covariance: Floats) -> Floats:
    contrast = np.array([1.0, -fit.rho])
    g3 = sums.w / (1 + fit.rho * sums.w) ** 3 * (contrast @ covariance @ contrast) / fit.sigma2
    return np.asarray(rest.blup_mse(sums, fit) + 2 * g3)


def _bootstrap(
    sums: AreaSums, rest: _Unsampled, fit: Fit, method: Method, replicates: int, seed: int
) -> Floats:
    generator, squares = np.random.default_rng(seed), np.zeros(len(sums.w))
    for _ in range(replicates):
        sample, effects = sums.simulated(fit, generator)
        squares += (
            rest.predict(sample.reml() if method == "reml" else sample.fitting_constants())
            - effects
        ) ** 2
    # The unsampled units' own errors are independent of all else, so they need no simulating.
    return squares / replicates + fit.sigma2 * rest.noise


def _bayes(sums: AreaSums, rest: _Unsampled, prior: Prior) -> tuple[Floats, Floats, Fit]:
    degrees = sums.residual_freedom + prior.g0 + prior.g1

    def given(rho: float) -> Fit:
        fit = sums.fit(rho)
        return replace(fit, sigma2=(prior.a0 + prior.a1 / rho + fit.squares) / (degrees - 2))

    def log_density(rho: float) -> float:
        fit = given(rho)
        return (
            -((prior.g1 + 2) * log(rho) + sums.log_determinants(fit) + degrees * log(fit.sigma2))
            / 2
        )

    nodes, weights = posterior_nodes(log_density, 1 / sums.w.max())
    centre = rest.predict(sums.fit(float(nodes[0])))
    shift, second, variances = np.zeros(len(centre)), np.zeros(len(centre)), np.zeros(2)
    for rho, weight in zip(nodes, weights, strict=True):
        fit = given(rho)
        shift += weight * (away := rest.predict(fit) - centre)
        second += weight * (away**2 + rest.blup_mse(sums, fit))
        variances += weight * fit.sigma2 * np.array([rho, 1])
    return (
        centre + shift,
        second - shift**2,
        replace(sums.fit(variances[0] / variances[1]), sigma2=variances[1]),
    )


def _eblup(
    sums: AreaSums, rest: _Unsampled, method: Method, mse: Mse, replicates: int, seed: int
) -> tuple[Floats, Floats, Fit]:
    fit = sums.reml() if method == "reml" else sums.fitting_constants()
    if mse == "bootstrap":
        error = _bootstrap(sums, rest, fit, method, replicates, seed)
    elif method == "reml":
        error = _analytic(sums, rest, fit, sums.reml_covariance(fit))
    else:
        error = _analytic(sums, rest, fit, sums.fitting_constants_covariance(fit))
    return rest.predict(fit), error, fit


def _check_options(
    faults: FaultList, method: Method, mse: Mse, prior: Prior, replicates: int
) -> None:
    faults.check_range("replicates", replicates, 2, 100_000)
    for name, low in (("a0", 0), ("g0", 0), ("a1", 0), ("g1", -2)):
        faults.check_range(f"prior.{name}", getattr(prior, name), low, 1e15)
    known = method in get_args(Method) and mse in get_args(Mse)
    if not known or (method, mse) == ("bayes", "bootstrap"):
        message = f"The method {method!r} with the MSE {mse!r} is not offered."
        remedy = "Use reml or fitting-constants, or bayes alone."
        faults.add("OPTIONS_CONFLICT", message, remedy, "mse")


def _scales(
    faults: FaultList, scale: ArrayLike | None, means: ArrayLike | None, n: int, m: int
) -> tuple[Floats, Floats]:
    """Each unit's scale, and each area's population mean of it."""
    if scale is None:
        return np.ones(n), np.ones(m)
    return (
        column(faults, "scale[{}]", scale, n, SMALLEST),
        column(faults, "scale_means[{}]", () if means is None else means, m, SMALLEST),
    )


@dataclass(frozen=True)
class _Sample:
    """`units` holds each sampled unit's area, and `sizes` each area's population."""

    units: Integers
    sizes: Floats

    def total(self, values: Floats) -> Floats:
        return sum_by(self.units, values, len(self.sizes))

    @cached_property
    def counts(self) -> Floats:
        return self.total(np.ones(len(self.units)))

    @cached_property
    def fraction(self) -> Floats:
        return np.nan_to_num(self.counts / self.sizes)


def _unsampled_scale(sample: _Sample, k: Floats, k_means: Floats) -> Floats:
    """The unsampled units' total scale, over the area's size."""
    faults, fraction = FaultList(), sample.fraction
    k_rest = k_means - np.nan_to_num(sample.total(k) / sample.sizes)
    for area in np.flatnonzero((fraction > 1) | ((k_rest < 0) & (fraction < 1))):
        message = (
            f"The area's {sample.counts[area]:.0f} sampled units exceed its population's size or "
            "total scale."
        )
        field = f"areas[{area}].population_size"
        faults.add("SAMPLE_EXCEEDS_POPULATION", message, "Correct the area's figures.", field)
    faults.raise_if_any()
    return k_rest


def _unsampled(sample: _Sample, x: Floats, x_means: Floats, k_rest: Floats) -> _Unsampled:
    x_sampled = np.column_stack([ratio(sample.total(v), sample.counts, 0) for v in x.T])
    share = 1 - sample.fraction
    x_rest = ratio(x_means - sample.fraction[:, None] * x_sampled, share[:, None], 0)
    return _Unsampled(x_rest, np.nan_to_num(ratio(k_rest, share**2 * sample.sizes, 0)))


def _estimates(
    sample: _Sample, y: Floats, basis: Basis, predicted: Floats, error: Floats, fit: Fit
) -> Estimates:
    """From the prediction for the unsampled units, and its MSE, to the whole area's mean."""
    counts, share = sample.counts, 1 - sample.fraction
    mean = ratio(sample.total(y), counts)
    squares = sample.total((y - mean[sample.units]) ** 2)
    return Estimates(
        estimate=sample.fraction * np.nan_to_num(mean) + share * predicted,
        mse=share**2 * error,
        direct=mean,
        direct_variance=share * ratio(squares, counts * (counts - 1)),
        residuals=np.where(counts > 0, fit.residuals * np.sqrt(fit.weights / fit.sigma2), np.nan),
        area_variance=float(fit.rho * fit.sigma2),
        unit_variance=float(fit.sigma2),
        coefficients=basis.coefficients(fit.beta, fit.sigma2 * fit.inverse),
        warnings=(AT_ZERO,) if fit.rho == 0 else (),
    )


def battese_harter_fuller(
    areas: ArrayLike,
    y: ArrayLike,
    covariates: Mapping[str, ArrayLike],
    covariate_means: Mapping[str, ArrayLike],
    population_sizes: ArrayLike,
    *,
    scale: ArrayLike | None = None,
    scale_means: ArrayLike | None = None,
    method: Method = "reml",
    mse: Mse = "analytic",
    prior: Prior | None = None,
    replicates: int = 200,
    seed: int = 0,
) -> Estimates:
    """Each area's mean. `areas` gives each sampled unit's area, by position in the area lists.

    A unit's error variance is proportional to its `scale`, whose population means are then
    needed too. A population size of NaN stands for one so large that the sample is no part of it.
    """
    faults, n, m, prior = FaultList(), np.size(y), np.size(population_sizes), prior or Prior()
    response, home = column(faults, "y[{}]", y, n), column(faults, "unit_areas[{}]", areas, n, 0)
    sizes = column(faults, "areas[{}].population_size", population_sizes, m, SMALLEST, gaps=True)
    x = design_matrix(faults, covariates, n)
    given_means = {name: covariate_means.get(name, ()) for name in covariates}
    x_means = design_matrix(faults, given_means, m, "covariate_means")
    k, k_means = _scales(faults, scale, scale_means, n, m)
    faults.check_range("unit_areas", home.max(initial=0), 0, m - 1)
    _check_options(faults, method, mse, prior, replicates)
    faults.raise_if_any()
    sample = _Sample(home.astype(np.int64), sizes)
    k_rest = _unsampled_scale(sample, k, k_means)

    require_areas(n, x.shape[1] + 2, "this model")
    basis = Basis.of(x, covariates)
    x = basis.express(x)
    sums = AreaSums.of(sample.units, x, response, k, m)
    between = x.shape[1] - len(sums.within_y)
    needed = between + (5 if method == "bayes" else 1)
    require_areas(int(np.count_nonzero(sample.counts)), needed, method)
    rest = _unsampled(sample, x, basis.express(x_means), k_rest)
    if method == "bayes":
        predicted, error, fit = _bayes(sums, rest, prior)
    else:
        predicted, error, fit = _eblup(sums, rest, method, mse, replicates, seed)
    return _estimates(sample, response, basis, predicted, error, fit)
