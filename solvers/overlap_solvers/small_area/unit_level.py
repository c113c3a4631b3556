"""The Battese-Harter-Fuller estimator of each area's mean, in its finite population form.

The sampled units are known, so only the mean of the others is predicted (Ghosh and Rao's 5.7).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import log
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import FaultList
from overlap_solvers.small_area.estimates import SMALLEST, Estimates, column, ratio, sum_by
from overlap_solvers.small_area.nested_error import AreaSums, Fit
from overlap_solvers.small_area.regression import Basis, design_matrix, leverages, require_areas
from overlap_solvers.small_area.variance_component import AT_ZERO, posterior_nodes

Method = Literal["reml", "fitting-constants", "bayes"]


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
    mse: Literal["analytic", "bootstrap"] = "analytic",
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
    x_means = design_matrix(
        faults, {name: covariate_means.get(name, ()) for name in covariates}, m, "covariate_means"
    )
    k, k_means = np.ones(n), np.ones(m)
    if scale is not None:
        k = column(faults, "scale[{}]", scale, n, SMALLEST)
        k_means = column(
            faults, "scale_means[{}]", () if scale_means is None else scale_means, m, SMALLEST
        )
    faults.check_range("unit_areas", home.max(initial=0), 0, m - 1)
    faults.check_range("replicates", replicates, 2, 100_000)
    for name, low in (("a0", 0), ("g0", 0), ("a1", 0), ("g1", -2)):
        faults.check_range(f"prior.{name}", getattr(prior, name), low, 1e15)
    if (
        method not in get_args(Method)
        or mse not in ("analytic", "bootstrap")
        or (method, mse) == ("bayes", "bootstrap")
    ):
        message = f"The method {method!r} with the MSE {mse!r} is not offered."
        faults.add(
            "OPTIONS_CONFLICT", message, "Use reml or fitting-constants, or bayes alone.", "mse"
        )
    faults.raise_if_any()
    units: Integers = home.astype(np.int64)
    counts = sum_by(units, np.ones(n), m)
    fraction = np.nan_to_num(counts / sizes)
    k_rest = k_means - np.nan_to_num(sum_by(units, k, m) / sizes)
    for area in np.flatnonzero((fraction > 1) | ((k_rest < 0) & (fraction < 1))):
        message = (
            f"The area's {counts[area]:.0f} sampled units exceed its population's size or "
            "total scale."
        )
        faults.add(
            "SAMPLE_EXCEEDS_POPULATION",
            message,
            "Correct the area's figures.",
            f"areas[{area}].population_size",
        )
    faults.raise_if_any()

    require_areas(n, x.shape[1] + 2, "this model")
    basis = Basis.of(x, covariates)
    x = basis.express(x)
    sums = AreaSums.of(units, x, response, k, m)
    between = x.shape[1] - len(sums.within_y)
    require_areas(int(np.count_nonzero(counts)), between + (5 if method == "bayes" else 1), method)
    x_sampled = np.column_stack([ratio(sum_by(units, v, m), counts, 0) for v in x.T])
    share, mean = 1 - fraction, ratio(sum_by(units, response, m), counts)
    x_rest = ratio(basis.express(x_means) - fraction[:, None] * x_sampled, share[:, None], 0)
    rest = _Unsampled(x_rest, np.nan_to_num(ratio(k_rest, share**2 * sizes, 0)))
    if method == "bayes":
        predicted, error, fit = _bayes(sums, rest, prior)
    else:
        fit = sums.reml() if method == "reml" else sums.fitting_constants()
        predicted = rest.predict(fit)
        if mse == "bootstrap":
            error = _bootstrap(sums, rest, fit, method, replicates, seed)
        else:
            spread = (
                sums.reml_covariance(fit)
                if method == "reml"
                else sums.fitting_constants_covariance(fit)
            )
            error = _analytic(sums, rest, fit, spread)
    squares = sum_by(units, (response - mean[units]) ** 2, m)
    return Estimates(
        estimate=fraction * np.nan_to_num(mean) + share * predicted,
        mse=share**2 * error,
        direct=mean,
        direct_variance=share * ratio(squares, counts * (counts - 1)),
        residuals=np.where(counts > 0, fit.residuals * np.sqrt(fit.weights / fit.sigma2), np.nan),
        area_variance=float(fit.rho * fit.sigma2),
        unit_variance=float(fit.sigma2),
        coefficients=basis.coefficients(fit.beta, fit.sigma2 * fit.inverse),
        warnings=(AT_ZERO,) * int(fit.rho == 0),
    )
