"""Empirical best prediction of poverty indicators (Molina and Rao 2010).

An indicator's estimate is its expected value given the sample, under a nested-error model of the
log or Box-Cox y. With survey weights it is the pseudo-EB of Guadarrama, Molina and Rao (2018).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.errors import FaultList, invalid
from overlap_solvers.small_area.estimates import LARGEST, Estimates
from overlap_solvers.small_area.units.scaled.bootstrap import coarse_cells
from overlap_solvers.small_area.units.scaled.cautions import cautions, line_cautions
from overlap_solvers.small_area.units.scaled.cells import Cells
from overlap_solvers.small_area.units.scaled.census import Census, Population, Sample, population_of
from overlap_solvers.small_area.units.scaled.direct import weighted_quantiles
from overlap_solvers.small_area.units.scaled.indicators import (
    Indicator,
    Mean,
    PovertyGap,
    PovertyRate,
    Quantile,
)
from overlap_solvers.small_area.units.scaled.model import ScaledModel, fit_scaled
from overlap_solvers.small_area.units.scaled.reporting import check_replicates, with_bootstrap
from overlap_solvers.small_area.units.scaled.scales import POWERS

Transform = Literal["log", "box-cox"]
NEED_A_LINE: dict[str, Callable[[float], Indicator]] = {
    "poverty-rate": PovertyRate,
    "poverty-gap": PovertyGap,
}


@dataclass(frozen=True)
class Predictions:
    """The estimates under each indicator's name, in the order asked for, and what they rest on."""

    indicators: dict[str, Estimates]
    threshold: float | None
    power: float


def _check_options(
    faults: FaultList,
    names: Sequence[str],
    quantiles: Sequence[float],
    threshold: float | None,
    threshold_share: float | None,
) -> None:
    for at, name in enumerate(names):
        if name not in ("mean", *NEED_A_LINE):
            remedy = "Choose mean, poverty-rate or poverty-gap."
            faults.add(
                "UNKNOWN_METHOD", f"There is no indicator {name!r}.", remedy, f"indicators[{at}]"
            )
    for at, level in enumerate(quantiles):
        faults.check_range(f"quantiles[{at}]", level, 0.001, 0.999)
    faults.check_range("threshold", threshold, -LARGEST, LARGEST)
    faults.check_range("threshold_share", threshold_share, 0.01, 5)
    given = [line for line in (threshold, threshold_share) if line is not None]
    if len(given) != (1 if NEED_A_LINE.keys() & names else 0):
        faults.add(
            "OPTIONS_CONFLICT",
            "The poverty rate and gap need exactly one threshold, and nothing else uses any.",
            "With those indicators give the threshold, or its share of the median.",
            "threshold",
        )


def _line(population: Population, threshold: float | None, share: float | None) -> float | None:
    if share is None:
        return threshold
    weights = np.ones(len(population.y)) if population.weights is None else population.weights
    one_area = np.zeros(len(weights), np.int64)
    return share * float(weighted_quantiles(one_area, population.y, weights, np.array([0.5]))[0])


def _indicators(
    names: Sequence[str], quantiles: Sequence[float], line: float | None, shift: float
) -> list[Indicator]:
    least = max(0.0 - shift, 0.0) if "poverty-gap" in names else 0.0 - shift
    if line is not None and not line > least:
        message = f"The threshold is {line:g}."
        raise invalid("OUT_OF_RANGE", message, f"Give one above {least:g}.", "threshold")
    chosen: list[Indicator] = [
        Mean() if line is None or name == "mean" else NEED_A_LINE[name](line) for name in names
    ]
    return list(dict.fromkeys([*chosen, *(Quantile(float(level)) for level in quantiles)]))


def best_predictor(
    sample: Sample,
    census: Census,
    *,
    indicators: Sequence[str] = (),
    quantiles: Sequence[float] = (),
    threshold: float | None = None,
    threshold_share: float | None = None,
    transform: Transform = "log",
    power: float | None = None,
    shift: float = 0.0,
    replicates: int = 200,
    seed: int = 0,
) -> Predictions:
    """Each area's `indicators` and `quantiles`, with bootstrap MSEs unless `replicates` is 0.

    With none named, they are the poverty rate and gap if there is a threshold, and the mean.
    `threshold_share` is of the sample's weighted median. Either way the threshold counts as known.
    The model is of y + `shift`. Box-Cox's `power` is estimated, in every replicate, if not given.
    """
    faults = FaultList()
    if not (indicators or quantiles):
        has_line = threshold is not None or threshold_share is not None
        indicators = (*NEED_A_LINE, "mean") if has_line else ("mean",)
    _check_options(faults, indicators, quantiles, threshold, threshold_share)
    check_replicates(faults, replicates)
    faults.check_range("power", power, *POWERS)
    faults.check_range("shift", shift, -LARGEST, LARGEST)
    if transform not in get_args(Transform) or (transform == "log" and power is not None):
        message = f"The scale {transform!r} is not offered with this power."
        faults.add("OPTIONS_CONFLICT", message, "Use log, or box-cox, which may have one.", "power")
    population = population_of(faults, sample, census)
    line = _line(population, threshold, threshold_share)
    model = fit_scaled(population, shift, 0.0 if transform == "log" else power)
    chosen = _indicators(indicators, quantiles, line, shift)

    def predict(fitted: ScaledModel, cells: Cells) -> list[Floats]:
        outlook = fitted.outlook(cells)
        return [indicator.moments(outlook)[0] for indicator in chosen]

    results = with_bootstrap(
        model,
        chosen,
        predict(model, model.cells),
        lambda refitted: predict(refitted, coarse_cells(refitted)),
        replicates,
        seed,
    )
    warnings = cautions(model, sample, census) + line_cautions(population.y, line)
    named = {
        indicator.name: replace(result, warnings=warnings + result.warnings)
        for indicator, result in zip(chosen, results, strict=True)
    }
    return Predictions(named, line, model.scale.power)
