"""Causey, Cox and Ernst (1985): a transportation problem between old samples and new selections.

A row is one outcome from every old stratum. Its probability is the product of theirs, which is
right only if the old strata were drawn independently. Its cost with selection k is the sum over
the PSUs h of k of 1 - product over i of (1 - g(i, j_i, h)).
"""

from dataclasses import replace
from math import prod

import numpy as np

from overlap_solvers.backends import Backend
from overlap_solvers.overlap.methods import ernst
from overlap_solvers.overlap.methods.reduced import plan_reduced
from overlap_solvers.overlap.plan import Method, Plan
from overlap_solvers.overlap.problem import StratumProblem
from overlap_solvers.transport import (
    WHOLE_LP,
    Costs,
    repaired,
    solve_by_aggregation,
    solve_textbook_form,
)

# The old samples are listed while there are at most this many, and this many cells.
MOST_SAMPLES = 60_000
MOST_CELLS = 8_000_000


def _plan_listed(problem: StratumProblem, sign: float, backend: Backend) -> Plan:
    selections = problem.selections
    rows, missed = np.ones(1), np.ones((len(problem.design.psus), 1))
    for old in problem.old_strata:
        rows = np.outer(rows, old.probabilities).ravel()
        missed = (missed[:, :, None] * (1 - old.reach.T)[:, None, :]).reshape(len(missed), -1)
    costs = Costs(sign * (1 - missed), selections.members)
    if costs.size <= WHOLE_LP:
        # Importing the network simplex would take far longer than solving without it.
        lp = Backend.HIGHS if backend is Backend.AUTOMATIC else backend
        optimum = solve_textbook_form([rows], selections.probabilities, costs, lp)
    else:
        optimum = solve_by_aggregation(rows, selections.probabilities, costs, backend)
    cells = repaired(optimum.cells, rows, selections.probabilities)
    return Plan(Method.CAUSEY, cells, np.ones(1), optimum.prices)


def plan_causey(problem: StratumProblem, *, minimize: bool, backend: Backend) -> Plan:
    """The exact plan where the old samples can be listed, else the better of reduced and Ernst."""
    if len(problem.contacts) == 1:
        # With one old stratum the two programmes are the same, and Ernst's form is the smaller.
        plan = ernst.plan_ernst(problem, minimize=minimize, backend=backend)
        return replace(plan, method=Method.CAUSEY)
    sign = -1.0 if minimize else 1.0
    samples = prod(len(old.probabilities) for old in problem.old_strata)
    if samples <= MOST_SAMPLES and samples * len(problem.selections.members) <= MOST_CELLS:
        return _plan_listed(problem, sign, backend)

    reduced, gain = plan_reduced(problem, minimize=minimize, backend=backend)
    gains = [sign * a for a in ernst.psu_costs(problem)]
    if ernst.worth_at_prices(problem, gains, reduced.prices).max() <= gain:
        return reduced
    rival = ernst.plan_ernst(problem, minimize=minimize, backend=backend)
    costs = Costs.by_psu(np.vstack(gains), problem.selections.members)
    return rival if costs.expected(rival.cells) > gain else reduced
