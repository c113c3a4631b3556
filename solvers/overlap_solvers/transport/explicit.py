"""Overlap problems stated as probabilities and costs, for any number of picks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import fsum

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers import rounding
from overlap_solvers.arrays import Floats
from overlap_solvers.backends import Backend
from overlap_solvers.errors import Notice
from overlap_solvers.findings import LARGEST_SIZE, Findings
from overlap_solvers.transport.cells import Cells
from overlap_solvers.transport.certificate import checked_gap, checked_margins
from overlap_solvers.transport.costs import Costs
from overlap_solvers.transport.margins import repaired
from overlap_solvers.transport.textbook import solve_textbook_form


@dataclass(frozen=True)
class Coupling:
    """An optimal joint distribution, checked. `costs` has one value for each of the `cells`.

    Rows are numbered through the old strata in turn, and `weights` is Ernst's y.
    """

    expected_overlap: float
    cells: Cells
    costs: Floats
    weights: Floats
    max_margin_error: float
    duality_gap: float
    warnings: tuple[Notice, ...]


def _distribution(
    values: ArrayLike, field: str, entry: Callable[[int], str], findings: Findings
) -> Floats:
    probabilities = np.asarray(values, np.float64).ravel()
    wrong = np.flatnonzero(~((probabilities >= 0) & (probabilities <= 1 + rounding.EXACT)))
    for place in wrong.tolist():
        message = f"The probability is {float(probabilities[place])!r}."
        findings.add("PROBABILITY_OUT_OF_RANGE", message, "Give one from 0 to 1.", entry(place))
    if len(wrong):
        return probabilities
    total = fsum(probabilities)
    if abs(total - 1) > rounding.EXACT:
        if not total or not rounding.total_was_rounded(probabilities, 1):
            message = f"The probabilities add up to {total:.10g}."
            remedy = "List every possible sample, so that they add up to 1."
            findings.add("PROBABILITIES_DO_NOT_ADD_UP", message, remedy, field)
            return probabilities
        message = "These probabilities look rounded, and were rescaled to add up to 1:"
        findings.warn("PROBABILITIES_RESCALED", message, field)
    return probabilities / total


def _table(
    costs: Sequence[ArrayLike] | Floats, height: int, width: int, field: str, findings: Findings
) -> Floats:
    if len(costs) != height:
        message = f"There are {height} probabilities and {len(costs)} rows of costs."
        findings.add("LENGTH_MISMATCH", message, "Give a row of costs for each.", field)
    uneven = []
    if not (isinstance(costs, np.ndarray) and costs.shape[1:] == (width,)):
        uneven = [row for row in range(len(costs)) if np.shape(costs[row]) != (width,)]
    for row in uneven:
        message = f"There are {np.size(costs[row])} costs and {width} new selections."
        findings.add("LENGTH_MISMATCH", message, "Give a cost for each.", f"{field}[{row}].costs")
    table = np.asarray([] if uneven else costs, np.float64)
    if table.size and not max(table.max(), -table.min()) <= LARGEST_SIZE:
        row, column = np.argwhere(~(np.abs(table) <= LARGEST_SIZE))[0]
        message = f"The cost is {float(table[row, column])!r}."
        remedy = f"Give a number no further from 0 than {LARGEST_SIZE:g}."
        findings.add("COST_OUT_OF_RANGE", message, remedy, f"{field}[{row}].costs[{column}]")
    return table


def _solve(
    old_strata: dict[str, tuple[ArrayLike, Sequence[ArrayLike] | Floats]],
    new_probabilities: ArrayLike,
    minimize: bool,
    backend: Backend,
) -> Coupling:
    findings = Findings()
    if not old_strata:
        findings.add("EMPTY_DESIGN", "There is no old stratum.", "Give one or more.", "old_strata")
    name = "new_probabilities"
    selections = _distribution(new_probabilities, name, f"{name}[{{}}]".format, findings)
    blocks, tables = [], []
    for field, (probabilities, costs) in old_strata.items():
        entry = f"{field}[{{}}].probability".format
        blocks.append(_distribution(probabilities, field, entry, findings))
        tables.append(_table(costs, len(blocks[-1]), len(selections), field, findings))
    findings.raise_if_any()

    table = tables[0] if len(tables) == 1 else np.vstack(tables)
    # The solvers' tolerances suit gains from 0 to 1.
    low, high = table.min(), table.max()
    spread = float(high - low) or 1.0
    gains = high - table if minimize else table - low
    gains /= spread
    optimum = solve_textbook_form(blocks, selections, Costs.from_table(gains), backend)
    rows = np.concatenate([y * block for y, block in zip(optimum.weights, blocks, strict=True)])
    cells = repaired(optimum.cells, rows, selections)

    error = checked_margins(cells, blocks, optimum.weights, selections)
    gain = fsum(cells.probabilities * gains[cells.rows, cells.columns])
    # A selection that cannot be drawn may be priced out of the bound at no cost.
    prices = np.where(selections > 0, optimum.prices, optimum.prices.max() + 1)
    gains -= prices
    gap = checked_gap(gain, blocks, gains.max(axis=1), selections, prices)
    cell_costs = table[cells.rows, cells.columns]
    expected = fsum(cells.probabilities * cell_costs)
    notices = findings.notices()
    return Coupling(expected, cells, cell_costs, optimum.weights, error, gap * spread, notices)


def solve_transportation(
    old_probabilities: ArrayLike,
    new_probabilities: ArrayLike,
    costs: Sequence[ArrayLike] | Floats,
    *,
    minimize: bool = False,
    backend: Backend = Backend.AUTOMATIC,
) -> Coupling:
    """The joint distribution with these margins whose expected cost is greatest, or least.

    `costs[j][k]` is the overlap of old sample j with new selection k (Causey, Cox and Ernst 1985).

    >>> same = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    >>> round(solve_transportation([0.36, 0.24, 0.4], [0.5, 0.3, 0.2], same).expected_overlap, 9)
    0.8
    """
    return _solve({"rows": (old_probabilities, costs)}, new_probabilities, minimize, backend)


def solve_ernst(
    old_strata: Sequence[tuple[ArrayLike, Sequence[ArrayLike] | Floats]],
    new_probabilities: ArrayLike,
    *,
    minimize: bool = False,
    backend: Backend = Backend.AUTOMATIC,
) -> Coupling:
    """Ernst's (1986) programme. Each old stratum is its probabilities p[j] and its costs c[j][k].

    Finds x and y that maximise, or minimise, the sum of c x, where each row of x adds up to
    p y and each column to the new selection's probability.
    """
    named = {f"old_strata[{i}].rows": stratum for i, stratum in enumerate(old_strata)}
    return _solve(named, new_probabilities, minimize, backend)
