from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from overlap_solvers.errors import InternalError
from overlap_solvers.overlap import (
    Backend,
    Method,
    NewArea,
    NewDesign,
    OldArea,
    OldDesign,
    Options,
    OverlapRequest,
    Scheme,
    planning,
    solve_overlap,
)
from overlap_solvers.overlap.methods import affine
from tests.solvers.overlap import enumeration
from tests.solvers.sampling.definitions import enumerated

OLD_SIZES = {"1": (10, 25, 15, 20, 12, 18), "2": (9, 7, 8, 5, 6)}
OLD = OldDesign(
    [
        OldArea(f"{stratum}{t}", stratum, f"{stratum}{t}", size, 3)
        for stratum, sizes in OLD_SIZES.items()
        for t, size in enumerate(sizes)
    ]
)


def old_samples(scheme, dependent):
    """Both strata's samples by this scheme: independent, or drawn with the same number."""
    strata = [
        [({f"{name}{t}" for t in s}, float(p)) for s, p in enumerated(scheme, sizes, 3).items()]
        for name, sizes in OLD_SIZES.items()
    ]
    if not dependent:
        return [(a | b, p * q) for (a, p), (b, q) in product(*strata)]
    ends = [np.cumsum([0, *(p for _, p in own)]) for own in strata]
    return [
        (a | b, max(min(ends[0][i + 1], ends[1][j + 1]) - max(ends[0][i], ends[1][j]), 0))
        for (i, (a, _)), (j, (b, _)) in product(*map(enumerate, strata))
    ]


DESIGNS = [
    old_samples(scheme, dependent)
    for scheme in (Scheme.SYSTEMATIC, Scheme.SAMPFORD, Scheme.CONDITIONAL_POISSON)
    for dependent in (False, True)
]


def new_design(seed, picks):
    """Two strata across the old ones, with a merged PSU."""
    generator = np.random.default_rng(seed)
    codes = generator.permutation([area.county for area in OLD.areas]).tolist()
    psus = [codes[1], *codes[1:]]
    return NewDesign(
        [
            NewArea(psu, "ab"[at > 5], code, float(generator.integers(4, 20)), picks)
            for at, (psu, code) in enumerate(zip(psus, codes, strict=True))
        ]
    )


@pytest.mark.parametrize("method", [Method.AFFINE, Method.ERNST])
@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("picks", [1, 2, 3, 4])
def test_it_is_unbiased_under_every_old_design_with_those_probabilities(picks, minimize, method):
    for seed in range(2):
        new = new_design(seed, picks)
        options = Options(method=method if picks <= 2 else None, minimize=minimize)
        for task in enumeration.tasks_of(OverlapRequest(OLD, new, options)):
            checked = planning.make_plan(task)
            problem, gain = checked.problem, checked.figures.expected_overlap
            assert (gain - checked.figures.independent[0]) * (-1 if minimize else 1) > 0
            due = problem.design.probabilities
            if picks <= 2:
                due = [float(p) for p in enumeration.strata_of(new)[problem.name].values()]
            for samples in DESIGNS:
                members = enumeration.members_of(problem, [sample for sample, _ in samples])
                rows = checked.rows(members, len(samples))
                row = rows.of_selections if picks <= 2 else rows.of_psus
                live = [(m, p) for m, (_, p) in enumerate(samples) if p]
                given = np.array([row(m) for m, _ in live])
                assert given.sum(axis=1) == pytest.approx(picks if picks > 2 else 1, abs=1e-12)
                assert [p for _, p in live] @ given == pytest.approx(due, rel=0, abs=1e-12)


@pytest.mark.parametrize("picks", [1, 2, 3])
def test_the_overlap_that_it_states_is_near_the_true_one(picks):
    new, samples = new_design(0, picks), DESIGNS[4]
    for task in enumeration.tasks_of(OverlapRequest(OLD, new, Options(method=Method.AFFINE))):
        checked = planning.make_plan(task)
        problem = checked.problem
        rows = checked.rows(enumeration.members_of(problem, [s for s, _ in samples]), len(samples))
        new_units = NewDesign([replace(area, housing_units=area.mos) for area in new.areas])
        true = sum(
            p * chance * enumeration.true_overlap(OLD, new_units, sample, [psu])
            for member, (sample, p) in enumerate(samples)
            for psu, chance in zip(problem.design.psus, rows.of_psus(member), strict=True)
        )
        assert checked.figures.expected_overlap == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize("backend", [Backend.HIGHS, Backend.ORTOOLS])
@pytest.mark.parametrize("scheme", [None, Scheme.SAMPFORD])
def test_an_unchanged_design_keeps_every_psu(scheme, backend):
    sample = {"10", "13", "15", "20", "21", "24"}
    old = replace(enumeration.with_sample(OLD, sample), selection=scheme)
    new = NewDesign([NewArea(a.psu, a.stratum, a.county, a.mos, a.picks) for a in OLD.areas])
    options = Options(old_strata_independent=bool(scheme), backend=backend)
    result = solve_overlap(OverlapRequest(old, new, options), seed=1)
    assert result.expected_overlap == pytest.approx(6, abs=1e-9)
    for psu in (psu for stratum in result.strata for psu in stratum.psus):
        assert psu.selected == (psu.psu in sample)
        assert psu.conditional_probability == pytest.approx(int(psu.selected), abs=1e-9)


@pytest.mark.parametrize(("factor", "failure"), [(1.001, "out of range"), (0.9, "duality gap")])
def test_a_rule_that_is_too_bold_or_too_timid_fails_its_check(factor, failure):
    task = enumeration.tasks_of(OverlapRequest(OLD, new_design(0, 3)))[0]
    checked = planning.make_plan(task)
    rule = replace(checked.plan.affine, slopes=factor * checked.plan.affine.slopes)
    with pytest.raises(InternalError, match=failure):
        planning.check_plan(checked.problem, replace(checked.plan, affine=rule))


def test_seeking_the_ratio_on_fewer_psus_costs_little(monkeypatch):
    sizes = np.random.default_rng(0).lognormal(0, 0.3, (2, 160))
    old = OldDesign([OldArea(f"{p:03}", "1", mos=m, picks=12) for p, m in enumerate(sizes[0])])
    grown = sizes[0] * sizes[1] ** 0.5
    new = NewDesign([NewArea(f"{p:03}", "1", mos=m, picks=12) for p, m in enumerate(grown)])
    whole = solve_overlap(OverlapRequest(old, new)).expected_overlap
    monkeypatch.setattr(affine, "ENOUGH_PSUS", 40)
    assert solve_overlap(OverlapRequest(old, new)).expected_overlap == pytest.approx(
        whole, rel=0.01
    )
