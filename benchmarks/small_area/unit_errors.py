"""Whether the unit-level models' MSEs and intervals are right, over simulated populations.

Every unit is drawn, and each true indicator is counted up from the units.
"""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import Row, reference_data
from benchmarks.small_area.recorded import recorded_case
from overlap_solvers import small_area as sa
from overlap_solvers.arrays import Floats
from overlap_solvers.small_area.estimates import ratio

LINE = 0.8
SAMPLE_SIZES = (0, 3, 5, 10, 20)
# What one population gives: for each name, the estimates and the true values.
Trial = dict[str, tuple[sa.Estimates, Floats]]


@dataclass(frozen=True)
class Accuracy:
    """Over all the areas and populations. `bias` is relative to the mean true value."""

    mse_ratio: float
    coverage: float
    unsampled_coverage: float
    bias: float
    relative_rmse: float

    @classmethod
    def of(cls, pairs: Iterable[tuple[sa.Estimates, Floats]]) -> "Accuracy":
        figures = [(e.estimate, e.mse, *e.interval, e.direct, truth) for e, truth in pairs]
        estimate, mse, lower, upper, direct, truth = np.stack(figures, axis=1)
        squares, printed = (estimate - truth) ** 2, np.isfinite(lower)
        covered, unsampled = (lower <= truth) & (truth <= upper), printed & np.isnan(direct)
        has_estimate = np.isfinite(estimate).all(axis=0)
        by_area = ratio(np.sqrt(squares.mean(axis=0)), truth.mean(axis=0))
        return cls(
            mse_ratio=mse[printed].mean() / squares[printed].mean(),
            coverage=covered[printed & ~unsampled].mean(),
            unsampled_coverage=covered[unsampled].mean() if unsampled.any() else np.nan,
            bias=estimate[:, has_estimate].mean() / truth[:, has_estimate].mean() - 1,
            relative_rmse=np.nanmean(by_area),
        )

    def __str__(self) -> str:
        return (
            f"stated over true MSE {self.mse_ratio:.2f}; coverage {self.coverage:.1%}, unsampled "
            f"{self.unsampled_coverage:.1%}; bias {self.bias:+.1%}; RRMSE {self.relative_rmse:.2f}"
        ).replace(", unsampled nan%", "")


def accuracy(trial: Callable[[int], Trial], populations: int) -> dict[str, Accuracy]:
    trials = [trial(seed) for seed in range(populations)]
    return {name: Accuracy.of(each[name] for each in trials) for name in trials[0]}


def true_values(y: Floats, name: str, line: float = LINE) -> Floats:
    """Along the last axis."""
    if name.startswith("quantile"):
        return np.asarray(np.quantile(y, float(name.partition("-")[2]), axis=-1))
    values = {"mean": y, "poverty-rate": y < line, "poverty-gap": np.maximum(1 - y / line, 0)}
    return np.asarray(values[name].mean(axis=-1))


@dataclass(frozen=True)
class World:
    """A row per area and a column per unit. `t` is normal, with an area effect."""

    x: Floats
    t: Floats
    taken: Any
    weights: Floats

    @classmethod
    def drawn(cls, seed: int, areas: int, size: int = 200, informative: bool = False) -> "World":
        """If `informative`, a unit with a positive error is a third as likely to be sampled."""
        fixed, generator = np.random.default_rng(areas), np.random.default_rng([seed, 1])
        x = fixed.normal(fixed.normal(0, 0.5, (areas, 1)), 1, (areas, size))
        errors = generator.normal(0, 0.45, x.shape)
        t = 0.2 + 0.3 * x + generator.normal(0, 0.2, (areas, 1)) + errors
        counts = np.resize(SAMPLE_SIZES, areas)[:, None]
        if informative:
            weights = np.where(errors > 0, 2, 2 / 3) * size / np.maximum(counts, 1)
            return cls(x, t, (generator.random(x.shape) < 1 / weights) & (counts > 0), weights)
        weights = fixed.lognormal(0, 0.5, x.shape) * size / np.maximum(counts, 1)
        return cls(x, t, np.arange(size) < counts, weights)

    def data(self, y: Floats, weighted: bool, sampled: Any) -> tuple[sa.Sample, sa.Census]:
        areas, taken = np.indices(y.shape)[0], self.taken
        sample = sa.Sample(
            areas=areas[taken],
            y=y[taken],
            covariates={"x": self.x[taken]},
            weights=self.weights[taken] if weighted else None,
        )
        covariates = {"x": self.x.ravel()}
        return sample, sa.Census(areas=areas.ravel(), covariates=covariates, sampled=sampled)


def best_prediction(
    seed: int,
    *,
    areas: int = 30,
    size: int = 200,
    power: float = 0,
    weighted: bool = False,
    informative: bool = False,
    sampled: str = "in-census",
    quantiles: tuple[float, ...] = (0.1, 0.5),
    replicates: int = 40,
) -> Trial:
    world = World.drawn(seed, areas, size, informative)
    y = np.maximum(1 + power * world.t, 1e-3) ** (1 / power) if power else np.exp(world.t)
    found = sa.best_predictor(
        *world.data(y, weighted, sampled),
        indicators=("poverty-rate", "poverty-gap", "mean"),
        quantiles=quantiles,
        threshold=LINE,
        transform="box-cox" if power else "log",
        replicates=replicates,
        seed=seed,
    )
    return {name: (result, true_values(y, name)) for name, result in found.indicators.items()}


def skewed(seed: int, *, areas: int = 30, size: int = 200, replicates: int = 40) -> Trial:
    world = World.drawn(seed, areas, size)
    data, truth = world.data(np.exp(world.t), False, "in-census"), np.exp(world.t).mean(axis=1)
    methods: tuple[Any, ...] = ("conditional", "synthetic", "direct")
    return {
        method: (sa.skewed_means(*data, method=method, replicates=replicates, seed=seed), truth)
        for method in methods
    }


def linear(
    seed: int,
    *,
    areas: int = 30,
    weighted: bool = True,
    informative: bool = False,
    kinds: tuple[Any, ...] = ("analytic", "bootstrap"),
    replicates: int = 40,
) -> Trial:
    world = World.drawn(seed, areas, informative=informative)
    y = 1 + world.t
    sample = world.data(y, weighted, "in-census")[0]
    fit = partial(
        sa.battese_harter_fuller,
        *(sample.areas, sample.y, sample.covariates, {"x": world.x.mean(axis=1)}),
        [y.shape[1]] * areas,
        weights=sample.weights,
        replicates=replicates,
        seed=seed,
    )
    return {mse: (fit(mse=mse), y.mean(axis=1)) for mse in kinds}


def table_2(design: dict[str, Any], setting: int, seed: int) -> Trial:
    """Chandra and Chambers's simulation A, for their direct estimator."""
    slope, of_areas, of_units, of_x = design["sets_beta_sigma_u_sigma_e_sigma_x"][setting]
    generator, sizes = np.random.default_rng([seed, setting]), design["N"]
    areas = np.arange(len(sizes)).repeat(sizes)
    x = generator.normal(design["mean_log_x"], of_x, len(areas))
    effects = generator.normal(0, of_areas, len(sizes))[areas]
    y = design["multiplier"] * generator.lognormal(slope * x + effects, of_units)
    taken = np.concatenate([np.arange(N) < n for N, n in zip(sizes, design["n"], strict=True)])
    sample = sa.Sample(areas=areas[taken], y=y[taken], covariates={"x": x[taken]})
    rest = sa.Census(areas=areas[~taken], covariates={"x": x[~taken]}, sampled="not-in-census")
    found = sa.skewed_means(sample, rest, method="direct")
    return {"direct": (found, np.bincount(areas, y) / sizes)}


def households(reference: Path, transform: str) -> Callable[[int], Trial]:
    """Repeated samples of one population whose incomes follow neither model."""
    case, recorded, census, options = recorded_case(reference, "ebp_eusilc_log")
    y = pd.read_csv(reference / "small-area-models" / case["population"])[case["y"]].to_numpy()
    areas, counts = np.asarray(census.areas), np.bincount(np.asarray(recorded.areas), minlength=94)
    members = [np.flatnonzero(areas == area) for area in range(len(counts))]
    options |= {"transform": transform, "replicates": 30, "quantiles": [0.5]}

    def trial(seed: int) -> Trial:
        generator = np.random.default_rng(seed)
        drawn = zip(members, counts, strict=True)
        taken = np.concatenate([generator.choice(own[y[own] > 0], n, False) for own, n in drawn])
        covariates = {name: np.asarray(v)[taken] for name, v in census.covariates.items()}
        sample = sa.Sample(areas=areas[taken], y=y[taken], covariates=covariates)
        found = sa.best_predictor(sample, census, **options, seed=seed)
        return {
            name: (one, np.array([true_values(y[own], name, case["threshold"]) for own in members]))
            for name, one in found.indicators.items()
        }

    return trial


def _cases() -> Iterator[tuple[str, Callable[[int], Trial], int]]:
    yield "Best prediction, log", best_prediction, 200
    yield "The same, 10 areas", partial(best_prediction, areas=10, quantiles=()), 300
    yield "The same, unlinked", partial(best_prediction, sampled="unlinked", quantiles=()), 200
    yield "The same, weights", partial(best_prediction, weighted=True, quantiles=()), 200
    yield "Best prediction, Box-Cox", partial(best_prediction, power=0.4, replicates=20), 120
    yield "Skewed means", skewed, 200
    yield "Nested error, weights", linear, 200
    yield "Nested error, 10 areas", partial(linear, areas=10, weighted=False), 300
    for weighted, label in ((False, "ignored"), (True, "used")):
        unequal = partial(best_prediction, informative=True, weighted=weighted, quantiles=())
        yield f"Informative sample, weights {label}", unequal, 100
    if reference := reference_data():
        inputs = reference / "journal" / "log-small-area" / "simulation-input.json"
        for at in range(6):
            yield (
                f"Table 2, set {at + 1}",
                partial(table_2, json.loads(inputs.read_text()), at),
                1000,
            )
        for transform in ("log", "box-cox"):
            yield f"Austrian households, {transform}", households(reference, transform), 25


def run(full: bool) -> list[Row]:
    rows = []
    for case, trial, populations in _cases():
        start = time.process_time()
        found = accuracy(trial, populations * (10 if full else 1))
        seconds = time.process_time() - start
        rows += [Row(case, name, seconds, note=str(figures)) for name, figures in found.items()]
    return rows
