"""Checks a stratum's plan against the designs, and derives its figures afresh.

Nothing here comes from the solvers: the rows' probabilities and costs are worked out again, from
the definitions, and the problem's own tables are held against the PSUs' probabilities.
"""

from dataclasses import dataclass
from math import fsum, prod

import numpy as np

from overlap_solvers.arrays import Booleans, Floats, Integers
from overlap_solvers.overlap.plan import Method, Plan
from overlap_solvers.overlap.problem import StratumProblem
from overlap_solvers.transport import (
    MARGIN_TOLERANCE,
    checked_gap,
    checked_margins,
    relative_error,
    require,
)

# No plan that we make has more rows or more cells than this in a list of old samples.
MOST_LISTED = 20_000_000


@dataclass(frozen=True)
class Figures:
    """A plan that passed. `psu_costs[row, h]` is the row's expected overlap with new PSU h."""

    expected_overlap: float
    independent_overlap: float
    upper_bound: float
    max_margin_error: float
    duality_gap: float
    row_probabilities: Floats
    psu_costs: Floats
    cell_costs: Floats


def _check_inclusion(members: Integers, probabilities: Floats, inclusion: Floats, of: str) -> None:
    """Samples must add up to 1, and to each PSU's inclusion probability. -1 is no PSU."""
    require(abs(fsum(probabilities) - 1) <= MARGIN_TOLERANCE, f"{of} do not add up to 1")
    psus, shares = members.ravel(), probabilities.repeat(members.shape[1])
    error = relative_error(psus[psus >= 0], shares[psus >= 0], inclusion)
    require(error <= MARGIN_TOLERANCE, f"{of} miss a PSU's probability by {error:.1e} of it")


def _check_problem(problem: StratumProblem) -> None:
    design, sizes, new = problem.design, problem.sizes, problem.selections
    _check_inclusion(new.members, new.probabilities, design.probabilities, "the selections")
    free = design.probabilities < 1
    if (size := fsum(sizes[free])) > 0:
        due = fsum(design.probabilities[free]) * sizes[free] / size
        off = np.abs(design.probabilities[free] - due) > MARGIN_TOLERANCE * due
        require(not off.any(), "the probabilities are not proportional to size")
    for contact, old in zip(problem.contacts, problem.old_strata, strict=True):
        inclusion = contact.design.probabilities[contact.touching]
        _check_inclusion(old.members, old.probabilities, inclusion, "the old outcomes")


def _listed_rows(problem: StratumProblem) -> tuple[Floats, Floats]:
    shape = [len(old.probabilities) for old in problem.old_strata]
    count = prod(shape)
    require(count * len(problem.sizes) <= MOST_LISTED, "its old samples are too many to list")
    probabilities, missed = np.ones(count), np.ones((count, len(problem.sizes)))
    rest = np.arange(count)
    for old in reversed(problem.old_strata):
        rest, outcome = np.divmod(rest, len(old.probabilities))
        probabilities *= old.probabilities[outcome]
        missed *= (1 - old.reach)[outcome]
    return probabilities, 1 - missed


def _leaves(problem: StratumProblem, plan: Plan) -> list[list[Booleans]]:
    """For each row, the outcomes of each old stratum that lead to it."""
    old_strata, count = problem.old_strata, len(plan.questions)
    root = [np.ones(len(old.probabilities), np.bool_) for old in old_strata]
    arriving = {0 if count else -1: root}
    answers: dict[tuple[int, tuple[str, ...]], Booleans] = {}
    for place, question in enumerate(plan.questions):
        i = question.old_stratum
        require(place in arriving and 0 <= i < len(old_strata), "its questions are not a tree")
        if (i, question.psus) not in answers:
            asked = [t for t, psu in enumerate(old_strata[i].psus) if psu in question.psus]
            answers[i, question.psus] = np.isin(old_strata[i].members, asked).sum(axis=1) > 0
        allowed, yes = arriving.pop(place), answers[i, question.psus]
        for target, answer in ((question.yes, yes), (question.no, ~yes)):
            require(target not in arriving, "its questions are not a tree")
            arriving[target] = [*allowed[:i], allowed[i] & answer, *allowed[i + 1 :]]
    require(sorted(arriving) == list(range(-count - 1, 0)), "its questions are not a tree")
    return [arriving[-1 - row] for row in range(count + 1)]


def _tree_rows(problem: StratumProblem, plan: Plan) -> tuple[Floats, Floats]:
    leaves = _leaves(problem, plan)
    probabilities, missed = np.ones(len(leaves)), np.ones((len(leaves), len(problem.sizes)))
    for i, old in enumerate(problem.old_strata):
        # Many leaves share one subset of a stratum's outcomes.
        subsets = {id(leaf[i]): leaf[i] for leaf in leaves}
        position = {key: place for place, key in enumerate(subsets)}
        table = np.array(list(subsets.values()))
        reached = np.flatnonzero(old.reach.any(axis=0))
        terms = np.column_stack([1 - old.reach[:, reached], np.ones(len(old.reach))])
        terms *= old.probabilities[:, None]
        sums = np.vstack([table[at : at + 512] @ terms for at in range(0, len(table), 512)])
        require(sums[:, -1].all(), "one of its rows cannot occur")
        sums = sums[[position[id(leaf[i])] for leaf in leaves]]
        probabilities *= sums[:, -1]
        missed[:, reached] *= sums[:, :-1] / sums[:, -1:]
    return probabilities, 1 - missed


def _rows(problem: StratumProblem, plan: Plan, missed: Floats) -> tuple[list[Floats], Floats]:
    """The rows' probabilities, block by block, and their costs by PSU."""
    if plan.method is Method.INDEPENDENT:
        return [np.ones(1)], 1 - missed.prod(axis=0, keepdims=True)
    require(len(problem.contacts) > 0, "it consults old strata where there are none")
    if plan.method in (Method.ERNST, Method.KEYFITZ):
        everyone = np.arange(len(missed))[:, None]
        costs = [
            1 - (1 - old.reach) * missed.prod(axis=0, where=everyone != i)
            for i, old in enumerate(problem.old_strata)
        ]
        return [old.probabilities for old in problem.old_strata], np.vstack(costs)
    listed = plan.method is Method.CAUSEY
    probabilities, psu_costs = _listed_rows(problem) if listed else _tree_rows(problem, plan)
    return [probabilities], psu_costs


def _best_net(gains: Floats, members: Integers, prices: Floats) -> Floats:
    if members.shape[1] == 1:
        single: Floats = (gains[:, members[:, 0]] - prices).max(axis=1)
        return single
    by_psu = np.ascontiguousarray(gains.T)
    best = np.full(len(gains), -np.inf)
    # np.unique would import numpy.ma, which takes longer than solving a small stratum.
    for psu in np.flatnonzero(np.bincount(members[:, 0])):
        pairs = np.flatnonzero(members[:, 0] == psu)
        partners = by_psu[members[pairs, 1]]
        partners -= prices[pairs, None]
        best = np.maximum(best, by_psu[psu] + partners.max(axis=0))
    return best


def check_plan(problem: StratumProblem, plan: Plan, *, minimize: bool = False) -> Figures:
    """The plan's figures. Raises `InternalError` unless it keeps every design probability.

    A plan that carries prices must also be optimal.
    """
    _check_problem(problem)
    new, inclusion = problem.selections, problem.design.probabilities
    missed = np.ones((len(problem.contacts), len(inclusion)))
    for i, old in enumerate(problem.old_strata):
        missed[i] = old.probabilities @ (1 - old.reach) / old.probabilities.sum()
    blocks, psu_costs = _rows(problem, plan, missed)
    cells = plan.cells
    error = checked_margins(cells, blocks, plan.weights, new.probabilities)
    cell_costs = psu_costs[cells.rows[:, None], new.members[cells.columns]].sum(axis=1)
    expected = fsum(cells.probabilities * cell_costs)
    gap = 0.0
    if len(plan.prices):
        sign = -1 if minimize else 1
        best_net = _best_net(sign * psu_costs, new.members, plan.prices)
        gap = checked_gap(sign * expected, blocks, best_net, new.probabilities, plan.prices)
    reached = np.maximum(1 - missed.prod(axis=0), 0)
    return Figures(
        expected_overlap=expected,
        independent_overlap=fsum(inclusion * reached),
        upper_bound=fsum(np.minimum(inclusion, reached)),
        max_margin_error=error,
        duality_gap=gap,
        row_probabilities=np.concatenate(blocks),
        psu_costs=psu_costs,
        cell_costs=cell_costs,
    )
