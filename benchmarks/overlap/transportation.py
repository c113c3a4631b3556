"""The transportation core against POT, HiGHS and OR-Tools' min-cost flow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measure import Row, compared, measure, require_agreement
from overlap_solvers.backends import Backend
from overlap_solvers.overlap import solve_transportation
from overlap_solvers.transport.costs import Costs
from overlap_solvers.transport.textbook import solve_textbook_form

CONTENDERS = (
    "POT",
    "ours, solve alone",
    "ours, repaired and checked",
    "HiGHS",
    "OR-Tools min-cost flow",
)


def prepare(height: int, psus: int, contender: str) -> Callable[[], Any]:
    """Old samples that reach about two PSUs each, some in part, against all pairs."""
    import ot
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
    from scipy import optimize, sparse

    generator = np.random.default_rng(0)
    reach = (generator.random((height, psus)) < 2 / psus) * np.minimum(
        generator.uniform(0, 5, (height, psus)), 1
    )
    costs = np.ascontiguousarray(sum(reach[:, side] for side in np.triu_indices(psus, 1)))
    width, losses = costs.shape[1], 2 - costs
    rows, columns = generator.dirichlet(np.ones(height)), generator.dirichlet(np.ones(width))

    def alone() -> float:
        cells = solve_textbook_form(
            [rows], columns, Costs.from_table(costs), Backend.AUTOMATIC
        ).cells
        return float(cells.probabilities @ costs[cells.rows, cells.columns])

    def highs() -> float:
        matrix = sparse.vstack(
            [
                sparse.kron(sparse.eye(height), np.ones((1, width))),
                sparse.kron(np.ones((1, height)), sparse.eye(width)),
            ]
        )
        return 2 - float(
            optimize.linprog(losses.ravel(), A_eq=matrix, b_eq=np.append(rows, columns)).fun
        )

    def flow() -> float:
        network, (tails, heads) = SimpleMinCostFlow(), np.divmod(np.arange(costs.size), width)
        supplies = np.round(np.append(rows, -columns) * 1e10).astype(np.int64)
        supplies[0] -= supplies.sum()
        network.add_arcs_with_capacity_and_unit_cost(
            tails, height + heads, supplies[tails], np.round(losses.ravel() * 1e8).astype(np.int64)
        )
        network.set_nodes_supplies(np.arange(len(supplies)), supplies)
        network.solve()
        return 2 - float(network.optimal_cost()) / 1e18

    def pot() -> float:
        return 2 - float(ot.emd(rows, columns, losses, numItermax=10**9, log=True)[1]["cost"])

    works = (
        pot,
        alone,
        lambda: solve_transportation(rows, columns, costs).expected_overlap,
        highs,
        flow,
    )
    return works[CONTENDERS.index(contender)]


def run(full: bool) -> list[Row]:
    rows = []
    for height, psus in [(16, 4), (200, 20), *[(1000, 46), (20_000, 12)] * full]:
        case, repeats = (
            f"Transportation, {height:,} x {psus * (psus - 1) // 2:,}",
            20 if height < 100 else 3 if height < 500 else 1,
        )
        timings = {
            name: measure(prepare, height, psus, name, repeats=repeats, cap=15)
            for name in CONTENDERS
        }
        for timing in (timing for timing in timings.values() if not timing.capped):
            require_agreement(case, timings[CONTENDERS[2]].value, timing.value, 1e-6)
        rows += compared(case, timings)
    return rows
