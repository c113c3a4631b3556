import pytest

from overlap_solvers.overlap import (
    Backend,
    Method,
)
from overlap_solvers.overlap.methods import ernst
from overlap_solvers.overlap.planning import Task, make_plan
from overlap_solvers.overlap.posing import pose
from tests.solvers.overlap.enumeration import random_designs
from tests.solvers.textbook import textbook


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("backend", [Backend.HIGHS, Backend.ORTOOLS])
def test_the_hub_form_has_the_textbook_optimum(backend, minimize, monkeypatch):
    monkeypatch.setattr(ernst, "ALL_AT_ONCE", 0)
    for seed in range(0, 20, 2):
        for problem in pose(*random_designs(seed, 24)).problems:
            figures = make_plan(Task(problem, Method.ERNST, minimize, backend)).figures
            costs = figures.psu_costs[:, problem.selections.members].sum(axis=2)
            due = textbook(
                [o.probabilities for o in problem.old_strata],
                problem.selections.probabilities,
                costs,
                1 - 2 * minimize,
            )
            assert figures.expected_overlap == pytest.approx(due, abs=1e-7)
