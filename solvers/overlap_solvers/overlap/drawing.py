"""The only place where the old sample enters: it looks up a row of a finished plan."""

from collections.abc import Set
from dataclasses import dataclass
from math import fsum

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.draws import choose, uniform
from overlap_solvers.errors import Fault, InvalidInputError
from overlap_solvers.overlap.plan import Method, Plan
from overlap_solvers.overlap.problem import StratumProblem

PURPOSE = "psu"


@dataclass(frozen=True)
class Draw:
    """`conditional` is per selection. `reach` is the old sample's overlap with each new PSU."""

    conditional: Floats
    selection: int
    reach: Floats


def _outcomes(problem: StratumProblem, old_sample: Set[str]) -> list[int]:
    return [
        old.names.index(tuple(psu for psu in old.psus if psu in old_sample))
        for old in problem.old_strata
    ]


def _rows(problem: StratumProblem, plan: Plan, old_sample: Set[str]) -> list[int]:
    """The row that occurred in each block of the plan."""
    if plan.method is Method.INDEPENDENT:
        return [0]
    if plan.method is Method.CAUSEY_REDUCED:
        place = 0 if plan.questions else -1
        while place >= 0:
            question = plan.questions[place]
            place = question.no if old_sample.isdisjoint(question.psus) else question.yes
        return [-1 - place]
    heights = [len(old.probabilities) for old in problem.old_strata]
    outcomes = _outcomes(problem, old_sample)
    if plan.method is Method.CAUSEY:
        row = 0
        for height, outcome in zip(heights, outcomes, strict=True):
            row = row * height + outcome
        return [row]
    return [sum(heights[:i]) + outcome for i, outcome in enumerate(outcomes)]


def conditional_probabilities(problem: StratumProblem, plan: Plan, old_sample: Set[str]) -> Floats:
    """Each selection's probability given the old sample: the sum over i of x(i, j, k) / p(i, j)."""
    conditional = np.zeros(len(problem.selections.probabilities))
    for weight, row in zip(plan.weights, _rows(problem, plan, old_sample), strict=True):
        if weight == 0:
            continue
        held = plan.cells.rows == row
        x = plan.cells.probabilities[held]
        if not x.any():
            message = f"The old sample around stratum {problem.name!r} has probability zero."
            remedy = "Check the old probabilities: their product is too small to compute with."
            raise InvalidInputError(Fault("OLD_SAMPLE_IMPOSSIBLE", message, remedy, "old.areas"))
        # The check holds the row's total to p(i, j) y(i). Dividing by it makes a sure thing 1.
        np.add.at(conditional, plan.cells.columns[held], weight * (x / fsum(x)))
    return np.minimum(conditional, 1.0)


def draw(problem: StratumProblem, plan: Plan, old_sample: Set[str], seed: int, survey: str) -> Draw:
    conditional = conditional_probabilities(problem, plan, old_sample)
    missed = np.ones(len(problem.design.psus))
    for old, outcome in zip(problem.old_strata, _outcomes(problem, old_sample), strict=True):
        missed *= 1 - old.reach[outcome]
    number = uniform(seed, survey, problem.name, PURPOSE)
    return Draw(conditional, choose(conditional.tolist(), number), 1 - missed)
