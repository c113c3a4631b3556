"""A stratified design, with its figures worked out afresh from the units."""

from dataclasses import dataclass
from enum import Enum
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.errors import Notice
from overlap_solvers.stratification.population import Population
from overlap_solvers.stratification.specification import Method

if TYPE_CHECKING:
    from overlap_solvers.stratification.kozak import Move


class Kind(Enum):
    TAKE_NONE = "take-none"
    TAKE_SOME = "take-some"
    TAKE_ALL = "take-all"


@dataclass(frozen=True)
class Stratum:
    """`mean` and `variance` are anticipated, and the variance divides by N."""

    kind: Kind
    population_size: int
    sample_size: int
    unrounded_sample_size: float
    mean: float
    variance: float
    response_rate: float


@dataclass(frozen=True)
class Design:
    """Stratum h holds boundaries[h - 1] <= x < boundaries[h]. `n` counts the certainty units.

    With a take-none stratum, `cv` is the relative root mean squared error. `lower_bound` is the
    exact method's: on n for a target CV, and on the CV for a target n.
    """

    method: Method
    boundaries: tuple[float, ...]
    strata: tuple[Stratum, ...]
    certain: int
    n: int
    unrounded_n: float
    cv: float
    mean: float
    relative_bias: float
    warnings: tuple[Notice, ...]
    proven_optimal: bool = False
    lower_bound: float = 0.0
    trace: tuple["Move", ...] = ()


def design_of(
    population: Population, boundaries: Floats, sizes: Floats, unrounded: Floats
) -> Design:
    spec, certain = population.spec, len(population.certain)
    counts, means, variances = population.moments.by_stratum(population.strata_of(boundaries))
    total = float(counts @ means)
    counts, means, variances = counts[:-1], means[:-1], variances[:-1]
    bias = spec.bias_penalty * counts[0] * means[0] * spec.take_none
    sampled = sizes > 0
    factors = counts[sampled] / (sizes * population.rates)[sampled] - 1
    variance = float((counts * variances)[sampled] @ factors)
    kinds = [
        Kind.TAKE_ALL if 0 < size == count else Kind.TAKE_SOME
        for size, count in zip(sizes, counts, strict=True)
    ]
    kinds[: spec.take_none] = [Kind.TAKE_NONE] * spec.take_none
    columns = (counts, sizes.astype(np.int64), unrounded, means, variances, population.rates)
    strata = tuple(map(Stratum, kinds, *(column.tolist() for column in columns)))
    warnings = []
    for code, matches, text in (
        (
            "ONE_UNIT",
            (sizes == 1) & (counts > 1),
            "With one unit sampled, the variance cannot be estimated in",
        ),
        ("EMPTY_STRATUM", counts == 0, "No unit falls in"),
    ):
        if numbers := [str(h + 1) for h in np.flatnonzero(matches[spec.take_none :])]:
            advice = " A minimum sample size of 2 avoids that." * (code == "ONE_UNIT")
            warnings.append(Notice(code, f"{text} stratum {', '.join(numbers)}.{advice}"))
    return Design(
        method=spec.chosen_method,
        boundaries=tuple(boundaries.tolist()),
        strata=strata,
        certain=certain,
        n=int(sizes.sum()) + certain,
        unrounded_n=float(unrounded.sum()) + certain,
        cv=sqrt(bias**2 + variance) / abs(total),
        mean=total / len(population.values),
        relative_bias=float(bias / total),
        warnings=tuple(warnings),
    )
