"""Checks a table of joint probabilities against its margins and its dual prices.

Like `check`, this shares no code with the solvers, so that a mistake there cannot hide itself.
"""

from collections.abc import Sequence
from math import fsum

import numpy as np

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import Fault, InternalError
from overlap_solvers.transport.cells import Cells

# The largest error allowed in a margin, relative to that margin.
MARGIN_TOLERANCE = 1e-12
# The largest duality gap allowed, for costs of order one.
GAP_TOLERANCE = 1e-7
# A double has too few digits below this to be held to a relative tolerance.
UNDERFLOW = 1e-290


def require(holds: bool | np.bool_, failure: str) -> None:
    if not holds:
        message = f"The plan failed its check: {failure}."
        raise InternalError(Fault("PLAN_CHECK_FAILED", message, "Do not use it. Report this."))


def relative_error(groups: Integers, amounts: Floats, targets: Floats) -> float:
    """The largest relative difference between a group's exact sum and its target."""
    counts = np.bincount(groups, minlength=len(targets))
    sums = np.bincount(groups, amounts, len(targets))
    # A sum of one or two amounts is rounded only once, and so is exact already.
    long = (counts > 2).nonzero()[0]
    if len(long):
        ordered, ends = amounts[groups.argsort()].tolist(), counts.cumsum()[long]
        spans = zip((ends - counts[long]).tolist(), ends.tolist(), strict=True)
        sums[long] = [fsum(ordered[start:end]) for start, end in spans]
    return float((np.abs(sums - targets) / np.maximum(targets, UNDERFLOW)).max())


def checked_margins(
    cells: Cells, blocks: Sequence[Floats], weights: Floats, selections: Floats
) -> float:
    """The largest relative margin error of a table that passes. Raises if it does not."""
    require(len(weights) == len(blocks), "it has the wrong number of weights")
    require(((weights >= 0) & (weights <= 1)).all(), "a weight is not a probability")
    require(abs(fsum(weights) - 1) <= MARGIN_TOLERANCE, "its weights do not add up to 1")
    rows = np.concatenate([y * block for y, block in zip(weights, blocks, strict=True)])
    x = cells.probabilities
    require(len(cells.rows) == len(cells.columns) == len(x), "its lists of cells differ in length")
    require(((x >= 0) & (x <= 1 + MARGIN_TOLERANCE)).all(), "a cell is not a probability")
    errors = []
    for name, places, targets in (("row", cells.rows, rows), ("column", cells.columns, selections)):
        require(((places >= 0) & (places < len(targets))).all(), f"a cell's {name} does not exist")
        errors.append(relative_error(places, x, targets))
        require(errors[-1] <= MARGIN_TOLERANCE, f"a {name} is off by {errors[-1]:.1e} of its total")
    return max(errors)


def checked_gap(
    gain: float, blocks: Sequence[Floats], best_net: Floats, selections: Floats, prices: Floats
) -> float:
    """How far `gain` is below the bound that the prices prove. Raises if that is too far.

    `best_net` is each row's greatest gain less price. By weak duality, no table gains more than
    the selections' expected price plus the best block's expected `best_net`.
    """
    by_block = np.split(best_net, np.cumsum([len(block) for block in blocks])[:-1])
    best = max(float(block @ net) for block, net in zip(blocks, by_block, strict=True))
    gap = abs(best + float(selections @ prices) - gain)
    require(gap <= GAP_TOLERANCE, f"its duality gap is {gap:.1e}")
    return gap
