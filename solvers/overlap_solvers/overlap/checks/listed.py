"""Checks a plan that lists its cells against the designs, and derives its figures afresh.

Nothing here comes from the solvers: the rows' probabilities and costs are worked out again, from
the definitions, and the problem's own tables are held against the PSUs' probabilities.
"""

from math import fsum, prod

import numpy as np

from overlap_solvers.arrays import Booleans, Floats, Integers
from overlap_solvers.overlap.checks.figures import Figures
from overlap_solvers.overlap.stratum import Method, Plan, StratumProblem
from overlap_solvers.transport import (
    MARGIN_TOLERANCE,
    checked_gap,
    checked_margins,
    relative_error,
    require,
)

# No plan that we make has more rows or more cells than this in a list of old samples.
MOST_LISTED = 20_000_000


def _check_inclusion(members: Integers, probabilities: Floats, inclusion: Floats, of: str) -> None:
    """Samples must add up to 1, and to each PSU's inclusion probability. -1 is no PSU."""
    require(abs(fsum(probabilities) - 1) <= MARGIN_TOLERANCE, f"{of} do not add up to 1")
    psus, shares = members.ravel(), probabilities.repeat(members.shape[1])
    error = relative_error(psus[psus >= 0], shares[psus >= 0], inclusion)
    require(error <= MARGIN_TOLERANCE, f"{of} miss a PSU's probability by {error:.1e} of it")


def check_problem(problem: StratumProblem) -> None:
    """The new design is proportional to size, and the lists of samples agree with the designs."""
    design, sizes = problem.design, problem.sizes
    total = fsum(design.probabilities)
    require(abs(total / design.picks - 1) <= MARGIN_TOLERANCE, "its probabilities miss the picks")
    if problem.listed:
        new = problem.selections
        _check_inclusion(new.members, new.probabilities, design.probabilities, "the selections")
    free = design.probabilities < 1
    if (size := fsum(sizes[free])) > 0:
        due = fsum(design.probabilities[free]) * sizes[free] / size
        off = np.abs(design.probabilities[free] - due) > MARGIN_TOLERANCE * due
        require(not off.any(), "the probabilities are not proportional to size")
    for contact, old in zip(problem.contacts, problem.old_strata, strict=True):
        if not contact.listed:
            continue
        inclusion = contact.design.probabilities[contact.touching]
        _check_inclusion(old.members, old.probabilities, inclusion, "the old outcomes")


def _listed_rows(problem: StratumProblem) -> tuple[Floats, Floats]:
    shape = [len(old.probabilities) for old in problem.old_strata]
    count = prod(shape)
    require(count * len(problem.sizes) <= MOST_LISTED, "its old samples are too many to list")
    probabilities = np.ones(count)
    missed, rest = np.ones((len(problem.weights), count, len(problem.sizes))), np.arange(count)
    for contact, old in reversed(list(zip(problem.contacts, problem.old_strata, strict=True))):
        rest, outcome = np.divmod(rest, len(old.probabilities))
        probabilities *= old.probabilities[outcome]
        missed[contact.sample] *= (1 - old.reach)[outcome]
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
    require(problem.is_plain, "a tree of questions serves one old sample alone")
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
    return probabilities, 1 - missed[None]


def _ernst_rows(problem: StratumProblem, missed: Floats) -> Floats:
    """`missed[s, i]` is the chance that old stratum i misses each PSU, or 1 if it is not of s."""
    everyone, tables = np.arange(len(problem.contacts))[:, None], []
    for i, (contact, old) in enumerate(zip(problem.contacts, problem.old_strata, strict=True)):
        table = missed.prod(axis=1, where=everyone != i, keepdims=True).repeat(len(old.reach), 1)
        table[contact.sample] *= 1 - old.reach
        tables.append(1 - table)
    return np.concatenate(tables, axis=1)


def _rows(problem: StratumProblem, plan: Plan, missed: Floats) -> tuple[list[Floats], Floats]:
    """The rows' probabilities, block by block, and each old sample's reach by row and PSU."""
    if plan.method is Method.INDEPENDENT:
        return [np.ones(1)], 1 - missed.prod(axis=1, keepdims=True)
    require(len(problem.contacts) > 0, "it consults old strata where there are none")
    if plan.method in (Method.ERNST, Method.KEYFITZ):
        return [old.probabilities for old in problem.old_strata], _ernst_rows(problem, missed)
    listed = plan.method is Method.CAUSEY
    probabilities, reach = _listed_rows(problem) if listed else _tree_rows(problem, plan)
    return [probabilities], reach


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


def check_listed(problem: StratumProblem, plan: Plan, *, minimize: bool = False) -> Figures:
    """The plan's figures. Raises `InternalError` unless it keeps every design probability.

    A plan that carries prices must also be optimal.
    """
    check_problem(problem)
    new, inclusion, cells = problem.selections, problem.design.probabilities, plan.cells
    missed = np.ones((len(problem.weights), len(problem.contacts), len(inclusion)))
    for i, (contact, old) in enumerate(zip(problem.contacts, problem.old_strata, strict=True)):
        missed[contact.sample, i] = old.probabilities @ (1 - old.reach) / old.probabilities.sum()
    blocks, reach = _rows(problem, plan, missed)
    error = checked_margins(cells, blocks, plan.weights, new.probabilities)

    rows, psus = cells.rows[:, None], new.members[cells.columns]
    cell_costs = reach[:, rows, psus].sum(axis=2)
    gains = problem.gains(reach, minimize)
    gain, gap = fsum(cells.probabilities * gains[rows, psus].sum(axis=1)), 0.0
    if len(plan.prices):
        require(len(plan.prices) == len(new.members), "it has the wrong number of prices")
        best_net = _best_net(gains, new.members, plan.prices)
        gap = checked_gap(gain, blocks, best_net, new.probabilities, plan.prices)
    reached = np.maximum(1 - missed.prod(axis=1), 0)
    return Figures(
        overlaps=[fsum(cells.probabilities * costs) for costs in cell_costs],
        errors=[0.0] * len(reached),
        independent=[fsum(inclusion * own) for own in reached],
        expected_gain=gain * problem.gain_unit,
        upper_bound=fsum(np.minimum(inclusion, reached[0])),
        max_margin_error=error,
        duality_gap=gap * problem.gain_unit,
        row_probabilities=np.concatenate(blocks),
        psu_costs=reach[0],
        cell_costs=cell_costs[0],
    )
