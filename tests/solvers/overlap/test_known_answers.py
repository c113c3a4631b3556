import csv
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from overlap_client import Client, read_designs
from overlap_solvers.draws import uniform
from overlap_solvers.overlap import (
    Backend,
    JointProbability,
    Method,
    NewArea,
    NewDesign,
    OldArea,
    OldDesign,
    Options,
    PairRule,
    maximize_overlap,
    solve_ernst,
    solve_transportation,
)
from overlap_solvers.overlap.methods import ernst
from overlap_solvers.overlap.planning import Task, make_plan
from overlap_solvers.overlap.posing import pose
from tests.solvers.overlap.designs import random_designs


@pytest.mark.parametrize("backend", Backend)
@pytest.mark.parametrize("method", [Method.KEYFITZ, Method.ERNST, Method.CAUSEY])
def test_kims_three_psus(method, backend):
    old = OldDesign(
        [
            OldArea(p, "1", probability=x, selected=p == "3")
            for p, x in zip("123", (0.36, 0.24, 0.4), strict=True)
        ]
    )
    new = NewDesign([NewArea(p, "1", mos=x) for p, x in zip("123", (50, 30, 20), strict=True)])
    result = maximize_overlap(
        old, new, Options(method=method, backend=backend, old_strata_independent=True)
    )
    assert result.expected_overlap == pytest.approx(0.8, abs=1e-12)
    assert [p.conditional_probability for p in result.strata[0].psus] == pytest.approx(
        [0.35, 0.15, 0.5], abs=1e-12
    )


@pytest.mark.parametrize("backend", Backend)
def test_three_independent_psus_keep_all_that_they_can(backend):
    samples, chances = list(product([0, 1], repeat=3)), np.array([0.6, 0.75, 0.7])
    rows = [np.where(sample, chances, 1 - chances).prod() for sample in samples]
    costs = [[s[0] + s[1], s[0] + s[2], s[1] + s[2]] for s in samples]
    assert solve_transportation(
        rows, [0.3, 0.2, 0.5], costs, backend=backend
    ).expected_overlap == pytest.approx(1.735)

    old = [
        OldArea(p + end, p, probability=x)
        for p, c in zip("123", chances, strict=True)
        for end, x in (("", c), ("x", 1 - c))
    ]
    new = [NewArea(p, "S", mos=x, picks=2) for p, x in zip("123", (0.5, 0.8, 0.7), strict=True)]
    result = maximize_overlap(
        OldDesign(old), NewDesign(new), Options(old_strata_independent=True, backend=backend)
    )
    assert (result.expected_overlap, result.independent_overlap) == pytest.approx((1.735, 1.39))


@pytest.fixture
def kims_two_strata():
    """T1 = {1, 2, 3, 4} and T2 = {5, 6, 7, 8}, two picks each, and the new stratum {1, 2, 5, 6}."""
    sizes = dict(zip("12345678", (10, 20, 30, 40, 15, 25, 27, 33), strict=True))
    old = OldDesign([OldArea(p, f"T{1 + (p > '4')}", mos=m, picks=2) for p, m in sizes.items()])
    new = NewDesign(
        [NewArea(p, "S" if p in "1256" else "rest", mos=m, picks=2) for p, m in sizes.items()]
    )
    return pose(old, new).problems[0]


def cost_table(problem, method):
    _, figures = make_plan(Task(problem, method))
    return figures.psu_costs[:, problem.selections.members].sum(axis=2)


def test_kims_tables_10_to_12(kims_two_strata):
    p1, p2, p5, p6 = 0.2, 0.4, 0.3, 0.5
    due = {
        ("T1", "1"): [1, 1 + p5, 1 + p6, p5, p6, p5 + p6],
        ("T1", "2"): [1, p5, p6, 1 + p5, 1 + p6, p5 + p6],
        ("T1", "12"): [2, 1 + p5, 1 + p6, 1 + p5, 1 + p6, p5 + p6],
        ("T1", ""): [0, p5, p6, p5, p6, p5 + p6],
        ("T2", "5"): [p1 + p2, 1 + p1, p1, 1 + p2, p2, 1],
        ("T2", "6"): [p1 + p2, p1, 1 + p1, p2, 1 + p2, 1],
        ("T2", "56"): [p1 + p2, 1 + p1, 1 + p1, 1 + p2, 1 + p2, 2],
        ("T2", ""): [p1 + p2, p1, p1, p2, p2, 0],
    }
    rows = [
        (old.stratum, "".join(psus)) for old in kims_two_strata.old_strata for psus in old.names
    ]
    assert cost_table(kims_two_strata, Method.ERNST) == pytest.approx(
        np.array([due[row] for row in rows])
    )
    # Table 12 reaches p5 and p6 through the joint probabilities instead.
    second = kims_two_strata.old_strata[1]
    joint = dict(zip(second.names, second.probabilities, strict=True))
    assert (joint["5",] + joint["5", "6"], joint["6",] + joint["5", "6"]) == pytest.approx((p5, p6))


def test_kims_table_4(kims_two_strata):
    samples = [set(a + b) for a, b in product(*(old.names for old in kims_two_strata.old_strata))]
    due = [
        [len(sample & set(pair)) for pair in ("12", "15", "16", "25", "26", "56")]
        for sample in samples
    ]
    assert len(due) == 16
    assert cost_table(kims_two_strata, Method.CAUSEY) == pytest.approx(np.array(due))


def textbook(blocks, columns, costs, sign):
    height, width = costs.shape
    weights = np.zeros((height, len(blocks)))
    weights[
        np.arange(height), np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    ] = -np.concatenate(blocks)
    matrix = np.block(
        [
            [np.kron(np.eye(height), np.ones(width)), weights],
            [np.tile(np.eye(width), height), np.zeros((width, len(blocks)))],
        ]
    )
    found = linprog(
        np.append(-sign * costs.ravel(), np.zeros(len(blocks))),
        A_eq=matrix,
        b_eq=np.append(np.zeros(height), columns),
    )
    return -sign * found.fun


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("backend", [Backend.HIGHS, Backend.ORTOOLS])
def test_the_hub_form_has_the_textbook_optimum(backend, minimize, monkeypatch):
    monkeypatch.setattr(ernst, "ALL_AT_ONCE", 0)
    for seed in range(0, 20, 2):
        for problem in pose(*random_designs(seed, 24)).problems:
            _, figures = make_plan(Task(problem, Method.ERNST, minimize, backend))
            costs = figures.psu_costs[:, problem.selections.members].sum(axis=2)
            due = textbook(
                [o.probabilities for o in problem.old_strata],
                problem.selections.probabilities,
                costs,
                1 - 2 * minimize,
            )
            assert figures.expected_overlap == pytest.approx(due, abs=1e-7)


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("backend", Backend)
@pytest.mark.parametrize(
    ("heights", "width"), [((5,), 4), ((3, 1, 6), 7), ((90,), 70), ((40, 50), 70)]
)
def test_explicit_problems_agree_with_scipy(heights, width, backend, minimize):
    generator = np.random.default_rng(width)
    blocks, columns = (
        [generator.dirichlet(np.ones(h)) for h in heights],
        generator.dirichlet(np.ones(width)),
    )
    columns[:2] = 0, columns[:2].sum()
    costs = [generator.integers(-3, 4, (h, width)) * 100.0 for h in heights]
    found = solve_ernst(
        list(zip(blocks, costs, strict=True)), columns, minimize=minimize, backend=backend
    )
    assert found.expected_overlap == pytest.approx(
        textbook(blocks, columns, np.vstack(costs), 1 - 2 * minimize), abs=1e-5
    )
    assert np.bincount(found.cells.columns, found.cells.probabilities, width) == pytest.approx(
        columns, abs=1e-13
    )


def outcomes(old):
    new = NewDesign([NewArea(p, "S", mos=1, picks=2) for p in "ABC"])
    (seen,) = pose(old, new).problems[0].old_strata
    return dict(zip(map("".join, seen.names), seen.probabilities, strict=True))


def test_yates_grundy_and_listed_pairs_describe_the_old_sample():
    areas = [OldArea(p, "1", mos=m, picks=2) for p, m in zip("ABC", (2, 3, 5), strict=True)]
    sequential = {
        "AB": 0.06 / 0.8 + 0.06 / 0.7,
        "AC": 0.1 / 0.8 + 0.1 / 0.5,
        "BC": 0.15 / 0.7 + 0.15 / 0.5,
    }
    assert outcomes(OldDesign(areas, pair_rule=PairRule.YATES_GRUNDY)) == pytest.approx(sequential)
    listed = [JointProbability("C", "A", 0.4), JointProbability("B", "C", 0.6)]
    assert outcomes(OldDesign(areas, listed)) == pytest.approx({"AC": 0.4, "BC": 0.6})


@pytest.mark.parametrize(
    ("survey", "independent", "floor", "backend"),
    [
        *(("cps", False, 237.14, b) for b in (0, 2)),
        *(("cps", True, 270.23, b) for b in (0, 2)),
        *(("sipp", False, 231.75, b) for b in (0, 2)),
        ("sipp", True, 256.9, 0),
        ("regional", False, 94.61, 0),
        ("regional", True, 129.28, 0),
    ],
)
def test_national_surveys_match_the_reference(reference, survey, independent, floor, backend):
    folder = reference / "us-counties" / survey
    request = read_designs(folder / "old.csv", folder / "new.csv").request
    request.old_strata_independent, request.backend = independent, backend
    response = Client(workers=1).maximize_overlap(request)
    found = {
        stratum.stratum: stratum for stratum in response.strata if not stratum.self_representing
    }
    with (folder / "expected.csv").open() as file:
        for row in csv.DictReader(file):
            stratum = found.pop(row["stratum"])
            assert stratum.independent_overlap == pytest.approx(float(row["independent"]), abs=1e-9)
            assert stratum.upper_bound == pytest.approx(float(row["upper_bound"]), abs=1e-9)
            if optimum := row["causey" if independent else "ernst"]:
                assert stratum.expected_overlap == pytest.approx(float(optimum), abs=1e-7)
            else:
                assert (
                    stratum.expected_overlap
                    >= max(float(row["ernst"]), float(row["reduced"])) - 1e-7
                )
    assert not found
    assert response.expected_overlap >= floor


@pytest.mark.parametrize("order", [("highs", "glop"), ("glop", "highs")])
def test_the_back_ends_import_in_either_order(order):
    code = "; ".join(f"import overlap_solvers.backends.{name}" for name in order)
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_documented_draw():
    # The digest's first eight bytes, from sha256sum.
    assert uniform(2030, "cps", "NS0001", "psu") == (0x7E6DE8690D7BE231 >> 11) / 2**53
