import numpy as np
import pytest

from overlap_solvers.overlap import (
    Backend,
    solve_ernst,
)
from tests.solvers.textbook import textbook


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
