"""Fits y = x'beta + v + e from per-area sums alone, where v is an area's effect.

A unit's error has variance sigma2 times its `scale`. With w an area's sum of 1 / scale and
rho = var(v) / sigma2, generalised least squares gives each area's means the weight w / (1 + rho w).
"""

from dataclasses import dataclass, replace

import numpy as np

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import Fault, InfeasibleError
from overlap_solvers.small_area.estimates import ratio, sum_by
from overlap_solvers.small_area.regression import leverages
from overlap_solvers.small_area.variance_component import best_root


@dataclass(frozen=True)
class Fit:
    """`inverse` times sigma2 is beta's covariance. `squares` is the generalised residual sum."""

    rho: float
    sigma2: float
    beta: Floats
    inverse: Floats
    weights: Floats
    residuals: Floats
    squares: float


@dataclass(frozen=True)
class AreaSums:
    """`x` and `y` are the areas' weighted means, and 0 in an unsampled area.

    What varies within areas is reduced to `within_x` and `within_y`, a row for each direction in
    which x varies there, and the `rest` of y's sum of squares, on `freedom` degrees.
    """

    counts: Floats
    w: Floats
    x: Floats
    y: Floats
    within_x: Floats
    within_y: Floats
    rest: float
    freedom: int

    @classmethod
    def of(cls, areas: Integers, x: Floats, y: Floats, scale: Floats, count: int) -> "AreaSums":
        counts, w, data = (
            sum_by(areas, np.ones(len(y)), count),
            sum_by(areas, 1 / scale, count),
            np.column_stack([x, y]),
        )
        means = np.column_stack([ratio(sum_by(areas, v / scale, count), w, 0) for v in data.T])
        inside = (data - means[areas]) / np.sqrt(scale)[:, None]
        left, values, right = np.linalg.svd(inside[:, :-1], full_matrices=False)
        kept = values > 1e-9 / np.sqrt(scale.min())
        along = left[:, kept].T @ inside[:, -1]
        rest = float(((inside[:, -1] - left[:, kept] @ along) ** 2).sum())
        freedom = len(y) - int(np.count_nonzero(counts)) - int(kept.sum())
        if freedom < 1 or rest <= 1e-24 * (y**2 / scale).sum():
            message = (
                "Nothing varies within the areas beyond the covariates, so the two variances "
                "cannot be told apart."
            )
            raise InfeasibleError(
                Fault("TOO_FEW_UNITS", message, "Sample more units, or use the area-level model.")
            )
        return cls(
            counts,
            w,
            means[:, :-1],
            means[:, -1],
            values[kept, None] * right[kept],
            along,
            rest,
            freedom,
        )

    @property
    def residual_freedom(self) -> int:
        return int(self.counts.sum()) - int(self.x.shape[1])

    def fit(self, rho: float) -> Fit:
        weights = self.w / (1 + rho * self.w)
        weighted = self.x.T * weights
        inverse = np.asarray(
            np.linalg.inv(weighted @ self.x + self.within_x.T @ self.within_x), float
        )
        beta = inverse @ (weighted @ self.y + self.within_x.T @ self.within_y)
        residuals, inside = self.y - self.x @ beta, self.within_y - self.within_x @ beta
        squares = float(self.rest + inside @ inside + weights @ residuals**2)
        return Fit(rho, squares / self.residual_freedom, beta, inverse, weights, residuals, squares)

    def log_determinants(self, fit: Fit) -> float:
        return float(np.log1p(fit.rho * self.w).sum() - np.linalg.slogdet(fit.inverse)[1])

    def reml(self) -> Fit:
        def score(rho: float) -> float:
            fit = self.fit(rho)
            used = leverages(self.x, fit.inverse) + fit.residuals**2 / fit.sigma2
            return float(fit.weights @ (fit.weights * used - 1))

        def height(rho: float) -> float:
            fit = self.fit(rho)
            return float(-self.log_determinants(fit) - self.residual_freedom * np.log(fit.squares))

        return self.fit(best_root(score, height, 0.25 / self.w.max(), 4 / self.w[self.w > 0].min()))

    def reml_covariance(self, fit: Fit) -> Floats:
        """Of the estimates of (var(v), sigma2): the inverse of the information."""
        sampled = self.w > 0
        slopes = np.array([self.w, np.ones(len(self.w))])[:, sampled] / (
            1 + fit.rho * self.w[sampled]
        )
        information = slopes @ slopes.T + np.diag([0, (self.counts[sampled] - 1).sum()])
        return np.asarray(2 * fit.sigma2**2 * np.linalg.inv(information))

    def _etas(self, plain: Fit) -> tuple[float, float]:
        share = self.w * leverages(self.x, plain.inverse)
        square = plain.inverse @ ((self.x.T * self.w**2) @ self.x)
        return float(self.w @ (1 - share)), float(
            self.w**2 @ (1 - 2 * share) + np.trace(square @ square)
        )

    def fitting_constants(self) -> Fit:
        plain, sigma2 = self.fit(0.0), self.rest / self.freedom
        between = (plain.squares - self.residual_freedom * sigma2) / self._etas(plain)[0]
        return replace(self.fit(max(between, 0.0) / sigma2), sigma2=sigma2)

    def fitting_constants_covariance(self, fit: Fit) -> Floats:
        (first, second), total, rho = self._etas(self.fit(0.0)), self.residual_freedom, fit.rho
        between = (total - self.freedom) / self.freedom
        of_v = (between * total + second * rho**2 + 2 * first * rho) / first**2
        return (
            2
            * fit.sigma2**2
            * np.array([[of_v, -between / first], [-between / first, 1 / self.freedom]])
        )

    def simulated(self, fit: Fit, generator: np.random.Generator) -> tuple["AreaSums", Floats]:
        """The sums of a sample from the fitted model with beta = 0, and its area effects."""
        sigma = fit.sigma2**0.5
        effects = generator.normal(0, sigma * fit.rho**0.5, len(self.w))
        y = (self.w > 0) * effects + ratio(
            generator.normal(0, sigma, len(self.w)), np.sqrt(self.w), 0
        )
        within_y, rest = (
            generator.normal(0, sigma, len(self.within_y)),
            fit.sigma2 * generator.chisquare(self.freedom),
        )
        return replace(self, y=y, within_y=within_y, rest=rest), effects
