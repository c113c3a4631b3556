from dataclasses import replace

import numpy as np
import pytest

from overlap_solvers.errors import InvalidInputError
from overlap_solvers.overlap import NewArea, NewDesign, OldArea, OldDesign, Scheme, maximize_overlap
from tests.solvers.overlap.enumeration import with_sample
from tests.solvers.sampling.definitions import enumerated

# In the order of selection, which is not that of the ids.
PSUS, SIZES = "ebfadc", (14, 9, 22, 17, 26, 12)
OLD = OldDesign(
    [OldArea(psu, "1", mos=size, picks=2) for psu, size in zip(PSUS, SIZES, strict=True)]
)
NEW = NewDesign(
    [NewArea(p, "xy"[p > "c"], mos=m) for p, m in zip("abcdef", (3, 4, 5, 2, 6, 1), strict=True)]
)
DUE = [3 / 12, 4 / 12, 5 / 12, 2 / 9, 6 / 9, 1 / 9]


def mean_over_old_samples(true_scheme, old):
    mean = 0
    for sample, p in enumerated(true_scheme, SIZES, 2).items():
        result = maximize_overlap(with_sample(old, {PSUS[t] for t in sample}), NEW, seed=0)
        given = [psu.conditional_probability for s in result.strata for psu in s.psus]
        mean += float(p) * np.array(given)
    return mean


@pytest.mark.parametrize(
    "scheme", [Scheme.SYSTEMATIC, Scheme.SAMPFORD, Scheme.CONDITIONAL_POISSON, Scheme.PARETO]
)
def test_old_pairs_that_are_declared_leave_the_draw_unbiased(scheme):
    declared = mean_over_old_samples(scheme, replace(OLD, selection=scheme))
    assert declared == pytest.approx(DUE, abs=1e-12)
    bias = np.abs(mean_over_old_samples(scheme, OLD) - DUE).max()
    assert (bias > 1e-4) == (scheme is not Scheme.SAMPFORD)


def test_the_order_may_come_from_a_column():
    areas = sorted((replace(a, order=at) for at, a in enumerate(OLD.areas)), key=lambda a: a.psu)
    old = OldDesign(areas, selection=Scheme.SYSTEMATIC)
    assert mean_over_old_samples(Scheme.SYSTEMATIC, old) == pytest.approx(DUE, abs=1e-12)


def test_rounded_probabilities_give_way_to_the_sizes_that_they_came_from():
    exact = OldDesign([replace(a, mos=a.mos + 1) for a in OLD.areas], selection=Scheme.SYSTEMATIC)
    rounded = [replace(area, probability=round(area.mos / 53, 2)) for area in exact.areas]
    found = maximize_overlap(replace(exact, areas=rounded), NEW, seed=1)
    assert found.strata == maximize_overlap(exact, NEW, seed=1).strata


def test_a_pair_that_systematic_selection_cannot_give_is_refused():
    old = replace(with_sample(OLD, {"e", "b"}), selection=Scheme.SYSTEMATIC)
    with pytest.raises(InvalidInputError, match="No start gives the sample"):
        maximize_overlap(old, NEW)


def test_the_assumption_about_pairs_is_warned_of_until_it_is_stated():
    def codes(**declared):
        return [notice.code for notice in maximize_overlap(replace(OLD, **declared), NEW).warnings]

    assert codes() == ["PAIRS_ASSUMED"]
    assert codes(pairs_stated=True) == codes(selection=Scheme.SAMPFORD) == codes(round=1) == []
    assert codes(round=1, selection=Scheme.SYSTEMATIC) == ["SELECTION_NOT_USED"]


def test_simple_random_sampling_ignores_sizes_and_refuses_unequal_probabilities():
    old = replace(OLD, selection=Scheme.SIMPLE_RANDOM)
    assert maximize_overlap(old, NEW).independent_overlap == pytest.approx(2 / 3)
    stated = replace(old, areas=[replace(area, probability=area.mos / 50) for area in old.areas])
    with pytest.raises(InvalidInputError, match="makes them equal"):
        maximize_overlap(stated, NEW)
