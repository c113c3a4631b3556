import numpy as np
import pytest

from overlap_solvers.errors import InfeasibleError, InvalidInputError
from overlap_solvers.overlap import Backend, solve_ernst, solve_transportation
from tests.solvers.textbook import textbook


def problem(seed, heights=(12,), share=0.0):
    generator = np.random.default_rng(seed)
    blocks = [generator.dirichlet(np.ones(height)) for height in heights]
    costs = generator.random((sum(heights), 12))
    forbidden = generator.random(costs.shape) < share
    forbidden[0, costs[0].argmax()] = True
    return blocks, generator.dirichlet(np.ones(12)), costs, forbidden


def solved(blocks, columns, costs, **options):
    tables = np.split(costs, np.cumsum(list(map(len, blocks)))[:-1])
    return solve_ernst(list(zip(blocks, tables, strict=True)), columns, **options)


@pytest.mark.parametrize("backend", Backend)
@pytest.mark.parametrize("huge", [1e7, 1e12, 1e30, np.inf])
@pytest.mark.parametrize(("heights", "share"), [((12,), 0), ((12,), 0.55), ((6, 9), 0.2)])
def test_a_huge_cost_hides_no_bad_plan(heights, share, huge, backend):
    feasible = 0
    for seed in range(6):
        blocks, columns, costs, forbidden = problem(seed, heights, share)
        if (due := textbook(blocks, columns, costs, forbidden=forbidden)) is None:
            continue
        feasible += 1
        found = solved(blocks, columns, np.where(forbidden, -huge, costs), backend=backend)
        assert found.expected_overlap == pytest.approx(due, abs=1e-7)
        assert found.duality_gap <= 1e-7
    assert feasible


@pytest.mark.parametrize("backend", Backend)
def test_a_huge_gain_or_a_rows_offset_leaves_the_other_cells_optimal(backend):
    (rows,), columns, costs, _ = problem(1)
    due = textbook([rows], columns, costs)
    shifted = costs + 2.0**30 * (np.arange(12) % 2)[:, None]
    cells = solve_transportation(rows, columns, shifted, backend=backend).cells
    assert cells.probabilities @ costs[cells.rows, cells.columns] == pytest.approx(due, abs=1e-6)

    def rest(prize):
        table = costs.copy()
        table[3, 4] = prize
        cells = solve_transportation(rows, columns, table, backend=backend).cells
        return cells.probabilities @ costs[cells.rows, cells.columns]

    assert rest(1e14) == pytest.approx(rest(100), abs=1e-7)


def test_small_costs_are_judged_on_their_own_scale():
    blocks, columns, costs, forbidden = problem(2)
    found = solved(blocks, columns, np.where(forbidden, 1e3, -1e-9 * costs), minimize=True)
    due = textbook(blocks, columns, costs, forbidden=forbidden)
    assert -1e9 * found.expected_overlap == pytest.approx(due, abs=1e-7)


@pytest.mark.parametrize("backend", Backend)
def test_forbidden_cells_stay_empty_even_in_a_rare_row(backend):
    costs = [[1, 0, -np.inf], [0, 1, 0], [-np.inf, -np.inf, 0], [-np.inf] * 3]
    found = solve_transportation([0.3, 0.7, 1e-14, 0], [0.1, 0.2, 0.7], costs, backend=backend)
    assert np.isfinite(found.costs).all()
    assert found.expected_overlap == pytest.approx(0.1)


def test_margins_that_need_a_forbidden_cell_are_infeasible():
    with pytest.raises(InfeasibleError, match=r"puts 0\.1 in cells that are forbidden"):
        solve_transportation([0.6, 0.4], [0.5, 0.5], [[1, np.inf], [0, 1]], minimize=True)
    with pytest.raises(InfeasibleError, match="puts 1 in"):
        solve_transportation([1], [1], [[-np.inf]])
    with pytest.raises(InvalidInputError, match="The cost is inf"):
        solve_transportation([0.6, 0.4], [0.5, 0.5], [[1, np.inf], [0, 1]])
