import warnings
from typing import get_args

import numpy as np

from overlap_solvers import small_area as sa
from overlap_solvers.errors import InfeasibleError, InvalidInputError
from overlap_solvers.small_area.survey.design_based import Method


def awkward_case(seed):
    """Few records, with ties, blanks, zero weights, certainties, lonely PSUs and empty areas."""
    generator = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[generator.integers(len(choices))]

    n, m, g = one_of(2, 6, 30, 90), one_of(1, 3, 14), one_of(1, 2)
    areas, groups, strata = (generator.integers(0, size, n) for size in (m, g, 3))
    y = one_of(generator.normal(0, 1e6, n), generator.integers(0, 2, n), generator.pareto(1, n), 7)
    chances = np.array(one_of((0.1, 0.3, 1), (0.05,) * 3, (1, 1, 1)))[strata]
    weights = (generator.random(n) > one_of(0, 0.1)) / chances
    design = one_of(
        {"strata": list(map(str, strata)), "fpc": chances},
        {"strata": list(map(str, strata)), "psus": list(map(str, generator.integers(0, 4, n)))},
        {"replicates": weights * generator.choice([0, 2], (8, n)), "multiplier": 1 / 8},
    )
    counts = np.zeros((m + 1, g))
    np.add.at(counts, (areas, groups), 1 / chances)
    counts[m] = one_of(0, 5)
    records = sa.Records(
        areas=areas,
        groups=groups,
        y=np.where(generator.random(n) < one_of(0, 0.2), np.nan, y),
        x=one_of(None, generator.integers(0, 4, n)),
        weights=weights,
        **design,
    )
    options = {"method": one_of(*get_args(Method)), "means": one_of(False, True)}
    options["lonely_psu"] = one_of("certainty", "adjust", "average")
    return records, counts, options


def test_awkward_samples_get_an_interval_or_a_reason():
    answered, seeds = 0, range(100)
    for seed in seeds:
        records, counts, options = awkward_case(seed)
        try:
            with warnings.catch_warnings(action="error"):
                found = sa.survey_estimates(
                    records, counts, 2 * counts, drop_missing=True, **options
                )
        except (InfeasibleError, InvalidInputError):
            continue
        answered += 1
        lower, upper = found.interval
        printed = np.isfinite(lower) & np.isfinite(upper)
        assert ((printed & np.isfinite(found.mse)) | (np.array(found.notes) != "")).all(), seed
        assert (lower <= upper)[printed].all(), seed
        assert np.isfinite(found.estimate)[printed].all(), seed
        assert not (found.mse < 0).any(), seed
    assert answered > len(seeds) / 2
