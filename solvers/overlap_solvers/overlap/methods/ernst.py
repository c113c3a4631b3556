"""Ernst (1986): consult one old stratum, chosen at random, and draw given its outcome alone.

The plan needs only each old stratum's own probabilities, so it is unbiased however the old
strata depend on each other. Kim's cost c(i, j, k) is the sum over the PSUs h of selection k of

    a(i, j, h) = 1 - (1 - g(i, j, h)) * product over q != i of (1 - E g(q, ., h)).

At a maximum few old strata have y above zero, mostly one or two. So we start with the most
promising, and add another only while the prices say that it would gain. A minimum uses most.
"""

import numpy as np

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.backends import Backend
from overlap_solvers.overlap.methods.hub import solve_hub_form
from overlap_solvers.overlap.stratum import Method, Plan, StratumProblem
from overlap_solvers.sampling import Selections
from overlap_solvers.transport import (
    WORTHWHILE,
    Cells,
    Costs,
    Optimum,
    match,
    repaired,
    solve_textbook_form,
    totals,
)

# Below this many cells, one solve with every old stratum is quicker than several with a few.
ALL_AT_ONCE = 3_000


def psu_gains(problem: StratumProblem, minimize: bool) -> list[Floats]:
    """a(i, j, h) as gains: one table of outcomes by new PSUs for each old stratum.

    Where there are several old samples, the others add what they are expected to.
    """
    missed = 1 - problem.expected_reach()
    owners = np.array([contact.sample for contact in problem.contacts])
    tables = []
    for i, old in enumerate(problem.old_strata):
        reach = np.empty((len(problem.weights), *old.reach.shape))
        for sample in range(len(reach)):
            by_others = missed[(owners == sample) & (np.arange(len(owners)) != i)].prod(axis=0)
            reach[sample] = 1 - ((1 - old.reach) * by_others if sample == owners[i] else by_others)
        tables.append(problem.gains(reach, minimize))
    return tables


def worth_at_prices(problem: StratumProblem, gains: list[Floats], prices: Floats) -> Floats:
    """For each old stratum, a bound on what consulting it can yield. Any prices give one."""
    selections = problem.selections
    net = [
        old.probabilities @ Costs.by_psu(a, selections.members).best_net(prices)
        for old, a in zip(problem.old_strata, gains, strict=True)
    ]
    return np.array(net) + selections.probabilities @ prices


def _promise(probabilities: Floats, a: Floats, inclusion: Floats) -> float:
    """What an old stratum could yield if the new PSUs did not compete for its outcomes."""
    low, high = a.min(axis=0), a.max(axis=0)
    return float(
        inclusion @ low + np.minimum(probabilities @ a - low, inclusion * (high - low)).sum()
    )


def _merged(selections: Selections, distinct: Integers, psus: int) -> tuple[Selections, Integers]:
    """The selections when all PSUs but the `distinct` ones count as one, and where each went."""
    position = np.full(psus, len(distinct))
    position[distinct] = np.arange(len(distinct))
    members = np.sort(position[selections.members], axis=1)
    keys = members[:, 0] * (psus + 1) + members[:, -1]
    _, first, into = np.unique(keys, return_index=True, return_inverse=True)
    return Selections(members[first], totals(into, selections.probabilities, len(first))), into


def _solve_with(
    problem: StratumProblem,
    gains: list[Floats],
    active: list[int],
    avoiding: bool,
    backend: Backend,
) -> Optimum:
    """The optimum when only the `active` old strata may be consulted. Rows count those alone."""
    selections, old = problem.selections, [problem.old_strata[i] for i in active]
    # A PSU that none of them reaches costs the same in every row, which moves no optimum.
    reached = np.any([stratum.reach.any(axis=0) for stratum in old], axis=0)
    fixed = np.where(reached, 0.0, gains[active[0]][0])
    merged, into = _merged(selections, np.flatnonzero(reached), len(reached))
    blocks = [stratum.probabilities for stratum in old]
    varying = [np.pad(gains[i][:, reached], ((0, 0), (0, 1))) for i in active]
    if avoiding:
        costs = Costs.by_psu(np.vstack(varying), merged.members)
        lp = Backend.HIGHS if backend is Backend.AUTOMATIC else backend
        optimum = solve_textbook_form(blocks, merged.probabilities, costs, lp)
    else:
        optimum = solve_hub_form(blocks, varying, merged, backend)
    cells = optimum.cells
    parts = match(cells.columns, cells.probabilities, into, selections.probabilities)
    return Optimum(
        Cells(cells.rows[parts.rows], parts.columns, parts.probabilities),
        optimum.weights,
        optimum.prices[into] + fixed[selections.members].sum(axis=1),
    )


def plan_ernst(problem: StratumProblem, *, minimize: bool, backend: Backend) -> Plan:
    old, selections = problem.old_strata, problem.selections
    gains, avoiding = psu_gains(problem, minimize), minimize or min(problem.weights) < 0
    heights = [len(stratum.probabilities) for stratum in old]
    active = list(range(len(old)))
    if not avoiding and sum(heights) * len(selections.probabilities) > ALL_AT_ONCE:
        inclusion = problem.design.probabilities
        active = [max(active, key=lambda i: _promise(old[i].probabilities, gains[i], inclusion))]
    while True:
        optimum = _solve_with(problem, gains, active, avoiding, backend)
        if len(active) == len(old):
            break
        worth = worth_at_prices(problem, gains, optimum.prices)
        if worth.max() <= worth[active].max() + WORTHWHILE:
            break
        active.append(int(worth.argmax()))

    weights = np.zeros(len(old))
    weights[active] = optimum.weights
    starts = np.cumsum([0, *heights])
    row_of = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in active])
    cells = repaired(
        Cells(row_of[optimum.cells.rows], optimum.cells.columns, optimum.cells.probabilities),
        np.concatenate(
            [y * stratum.probabilities for y, stratum in zip(weights, old, strict=True)]
        ),
        selections.probabilities,
    )
    return Plan(Method.ERNST, cells, weights, optimum.prices)
