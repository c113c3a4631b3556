import json
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from overlap_solvers.allocation import Limit, Strata, Target, allocate


@pytest.mark.parametrize("at", range(10))
def test_the_reference_optima_are_reached_and_proven(reference, at):
    folder = reference / "several-targets"
    case = json.loads((folder / "allocation.json").read_text())["cases"][at]
    table = pd.read_csv(folder / case["file"])
    limits = [
        Limit(str(j), cv, kind)
        for kind, cvs in case["cv_limits"].items()
        for j, cv in enumerate(cvs, 1)
    ]
    strata = Strata(
        table["N"].to_numpy(float),
        {
            each.target: Target(*(table[c + each.target].to_numpy(float) for c in "MS"))
            for each in limits
        },
        {kind: table[kind].astype(str).tolist() for kind in case["cv_limits"]},
        table["cost"].to_numpy(float),
    )
    found = allocate(strata, limits)
    assert (found.cost, found.proven) == (case["optimum"]["cost"], True)
    assert len(found.precisions) == case["constraints"]
    assert found.ratio <= 1


def test_the_cv_is_that_of_every_possible_sample():
    values = [np.array([1.0, 2, 4, 9, 11]), np.array([10.0, 30, 35, 70])]
    target = Target(np.array([y.mean() for y in values]), np.array([y.std(ddof=1) for y in values]))
    found = allocate(Strata(np.array([5.0, 4]), {"y": target}), [Limit("y", 0.18)])
    parts = [
        [len(y) * np.mean(sample) for sample in combinations(y, n)]
        for y, n in zip(values, found.sample_sizes, strict=True)
    ]
    totals = np.array([sum(each) for each in product(*parts)])
    assert found.precisions[0].cv == pytest.approx(totals.std() / totals.mean())


def test_a_price_is_what_a_looser_limit_saves():
    target = Target(np.array([10.0, 50]), np.array([9.0, 60]))
    strata = Strata(np.array([9e5, 1e5]), {"y": target}, costs=np.array([1.0, 3]))
    tight, loose = (allocate(strata, [Limit("y", cv)]) for cv in (0.01, 0.0101))
    assert tight.precisions[0].price == pytest.approx(tight.cost - loose.cost, rel=0.03)


@pytest.mark.parametrize("order", [1, -1])
def test_a_domain_s_own_limit_replaces_the_general_one(order):
    strata = Strata(np.full(2, 99.0), {"y": Target(np.ones(2), np.ones(2))}, {"d": ["a", "b"]})
    found = allocate(strata, [Limit("y", 0.1, "d"), Limit("y", 0.3, "d", "b")][::order])
    assert {each.domain: each.limit for each in found.precisions} == {"a": 0.1, "b": 0.3}
