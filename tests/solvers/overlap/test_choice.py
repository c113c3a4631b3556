from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from overlap_solvers.errors import InvalidInputError
from overlap_solvers.overlap import (
    Method,
    NewArea,
    NewDesign,
    OldArea,
    OldDesign,
    Options,
    OtherSample,
    OverlapRequest,
    Scheme,
    audit_overlap,
    planning,
    solve_overlap,
)
from overlap_solvers.sampling import inclusion_probabilities, select_systematically
from tests.solvers.overlap import enumeration
from tests.solvers.textbook import textbook


def designs(old_picks, new_picks, old_strata=2, psus=16, **declared):
    """Old strata that were drawn systematically, and one new stratum over them all."""
    sizes = np.random.default_rng(psus).lognormal(0, 0.3, (2, psus))
    chosen = set()
    for first in range(old_strata):
        own = np.arange(first, psus, old_strata)
        chances = inclusion_probabilities(sizes[0, own], old_picks)
        chosen |= set(own[select_systematically(chances, old_picks, np.array([0.4]))[0]])
    old = [
        OldArea(f"{p:04}", str(p % old_strata), mos=m, picks=old_picks, selected=p in chosen)
        for p, m in enumerate(sizes[0])
    ]
    new = [NewArea(f"{p:04}", "S", mos=m, picks=new_picks) for p, m in enumerate(sizes[1])]
    return OldDesign(old, **declared), NewDesign(new)


@pytest.mark.parametrize(
    ("old_picks", "new_picks", "old_strata", "scheme", "independent", "methods"),
    [
        (1, 2, 2, None, False, "ernst"),
        (2, 2, 2, None, True, "causey"),
        (2, 1, 2, Scheme.SYSTEMATIC, False, "ernst"),
        (2, 2, 2, Scheme.PARETO, True, "causey"),
        (2, 2, 2, Scheme.RANDOM_SYSTEMATIC, True, "pooled"),
        (2, 2, 2, Scheme.RANDOM_SYSTEMATIC, False, "affine ernst"),
        (4, 2, 2, Scheme.SYSTEMATIC, False, "ernst"),
        (4, 2, 2, Scheme.SYSTEMATIC, True, "causey"),
        (4, 1, 2, Scheme.SAMPFORD, True, "pooled"),
        (4, 1, 2, None, True, "affine ernst"),
        (1, 5, 2, None, True, "pooled"),
        (1, 5, 2, None, False, "affine"),
        (4, 5, 2, None, True, "affine"),
        (4, 5, 2, Scheme.SYSTEMATIC, False, "affine"),
        (4, 5, 1, Scheme.SYSTEMATIC, False, "pooled"),
        *((4, 5, 2, scheme, True, "pooled") for scheme in Scheme),
    ],
)
def test_each_stratum_gets_the_best_method_that_is_safe(
    old_picks, new_picks, old_strata, scheme, independent, methods
):
    old, new = designs(old_picks, new_picks, old_strata, selection=scheme)
    request = OverlapRequest(old, new, Options(old_strata_independent=independent, pool_size=500))
    result = solve_overlap(request, seed=1)
    (stratum,) = result.strata
    assert stratum.method.value in methods.split()
    assert sum(psu.selected for psu in stratum.psus) == new_picks
    assert stratum.independent_overlap < stratum.expected_overlap <= stratum.ceiling
    assert bool(stratum.expected_overlap_error) == (stratum.method is Method.POOLED)
    could_gain = "DECLARATION_COULD_GAIN" in {warning.code for warning in result.warnings}
    assert could_gain == ("affine" in methods and stratum.ceiling > stratum.expected_overlap + 0.05)
    assert audit_overlap(request, result).passed


@pytest.mark.parametrize(
    ("method", "new_picks", "words"),
    [
        (Method.ERNST, 3, "more than two PSUs"),
        (Method.POOLED, 3, "cannot be simulated"),
        (Method.CAUSEY, 1, "cannot be listed"),
    ],
)
def test_a_method_that_is_asked_for_is_used_or_refused(method, new_picks, words):
    options = Options(method=method, old_strata_independent=True)
    with pytest.raises(InvalidInputError, match=words):
        solve_overlap(OverlapRequest(*designs(4, new_picks), options))


@pytest.mark.parametrize(("picks", "method"), [(1, "pooled"), (2, "pooled"), (2, "independent")])
def test_a_stratum_of_thousands_of_psus_needs_no_list_of_pairs(picks, method):
    old, new = designs(20, picks, psus=2400, selection=Scheme.SAMPFORD)
    options = Options(method=Method(method), old_strata_independent=True, pool_size=300)
    (stratum,) = solve_overlap(OverlapRequest(old, new, options), seed=1).strata
    assert sum(psu.conditional_probability for psu in stratum.psus) == pytest.approx(picks)
    assert sum(psu.selected for psu in stratum.psus) == picks
    assert len(stratum.selections) == (2400 if picks == 1 else 0)
    assert stratum.expected_overlap > (0.85 if method == "pooled" else 0)


@pytest.mark.parametrize("method", [Method.CAUSEY, Method.ERNST])
@pytest.mark.parametrize("weight", [0.5, -2])
def test_worth_and_a_second_sample_change_only_the_gains(method, weight):
    old, new = designs(1, 2, psus=6)
    worth = dict(zip((area.psu for area in new.areas), (1, 4, 2, 0, 9, 1), strict=True))
    new = NewDesign([replace(area, worth=worth[area.psu]) for area in new.areas])
    second = OldDesign([OldArea(a.psu, "T", mos=1 + a.worth, picks=2) for a in new.areas])
    options = Options(method=method, old_strata_independent=True)
    request = OverlapRequest(old, new, options, others=[OtherSample("second", second, weight)])
    (task,) = enumeration.tasks_of(request)
    checked = planning.make_plan(task)

    both = list(product(*map(enumeration.independent_samples, (old, second))))
    chances = np.array([p * q for (_, p), (_, q) in both])
    pairs = enumeration.strata_of(new)["S"]
    due = np.array([float(p) for p in pairs.values()])
    gains = np.array(
        [
            [sum(worth[h] * ((h in a) + weight * (h in b)) for h in pair) for pair in pairs]
            for (a, _), (b, _) in both
        ]
    )
    members = enumeration.members_of(checked.problem, [[a, b] for (a, _), (b, _) in both])
    rows = checked.rows(members, len(both))
    given = np.array([rows.of_selections(member) for member in range(len(both))])
    assert chances @ given == pytest.approx(due, rel=1e-12)
    assert checked.figures.expected_gain == pytest.approx(chances @ (given * gains).sum(axis=1))
    if method is Method.CAUSEY:
        assert checked.figures.expected_gain == pytest.approx(textbook([chances], due, gains))
    kept = [[len(b.intersection(pair)) for pair in pairs] for _, (b, _) in both]
    assert checked.figures.overlaps[1] == pytest.approx(chances @ (given * kept).sum(axis=1))


def test_worth_that_gives_the_old_sample_away_is_refused():
    old, new = designs(4, 5, psus=80)
    sampled = {area.psu for area in old.areas if area.selected}
    new = NewDesign([replace(area, worth=5 if area.psu in sampled else 1) for area in new.areas])
    with pytest.raises(InvalidInputError, match="Only PSUs of the old sample"):
        solve_overlap(OverlapRequest(old, new))


def test_one_sample_given_twice_is_not_independent_of_itself():
    old, new = designs(4, 5, psus=80, selection=Scheme.SYSTEMATIC)
    twice = OverlapRequest(old, new, others=[OtherSample("again", old)])
    assert solve_overlap(twice).strata[0].method is Method.AFFINE
    with pytest.raises(InvalidInputError, match="one and the same"):
        solve_overlap(replace(twice, options=Options(old_strata_independent=True)))


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_the_ceiling_is_each_old_samples_best_and_no_plan_passes_it(seed):
    old, new = enumeration.random_designs(seed)
    ernst, exact = (
        solve_overlap(OverlapRequest(old, new, Options(old_strata_independent=flag)))
        for flag in (False, True)
    )
    for stratum, optimum in zip(ernst.strata, exact.strata, strict=True):
        selections = enumeration.strata_of(new)[stratum.stratum]
        best = sum(
            p * max(enumeration.true_overlap(old, new, sample, k) for k in selections)
            for sample, p in enumeration.independent_samples(old)
        )
        assert stratum.ceiling == pytest.approx(min(best, stratum.upper_bound), abs=1e-9)
        assert optimum.expected_overlap <= stratum.ceiling + 1e-9
