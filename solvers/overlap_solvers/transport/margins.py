"""Makes a solver's table meet its margins to the last digits, however small they are."""

import numpy as np

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.transport.cells import Cells

# A margin that is off by less than this share of itself is left alone.
NEGLIGIBLE = 2e-14
# The share by which a margin may be overfilled, to absorb what the negligible errors add up to.
SLACK = 1e-13


def totals(groups: Integers, amounts: Floats, count: int) -> Floats:
    """The sum of each group. Unlike `bincount`, this keeps its digits over long groups."""
    result = np.zeros(count)
    if len(groups):
        order = np.argsort(groups, kind="stable")
        starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
        result[groups[order[starts]]] = np.add.reduceat(amounts[order], starts)
    return result


def match(left_groups: Integers, left: Floats, right_groups: Integers, right: Floats) -> Cells:
    """Pair off two lists of amounts within each group, by the north-west corner rule.

    The cells hold positions in the two lists. What one side has too much of stays unmatched.
    """
    first, second = np.argsort(left_groups, kind="stable"), np.argsort(right_groups, kind="stable")
    group_a, group_b = left_groups[first].tolist(), right_groups[second].tolist()
    rest_a, rest_b = left[first].tolist(), right[second].tolist()
    dust_a, dust_b = (left[first] * NEGLIGIBLE).tolist(), (right[second] * NEGLIGIBLE).tolist()
    rows, columns, amounts = [], [], []
    a = b = 0
    while a < len(rest_a) and b < len(rest_b):
        if group_a[a] < group_b[b] or rest_a[a] <= dust_a[a]:
            a += 1
        elif group_b[b] < group_a[a] or rest_b[b] <= dust_b[b]:
            b += 1
        else:
            amount = min(rest_a[a], rest_b[b])
            rows.append(a)
            columns.append(b)
            amounts.append(amount)
            rest_a[a] -= amount
            rest_b[b] -= amount
    return Cells(first[rows], second[columns], np.array(amounts))


def north_west(left: Floats, right: Floats) -> Cells:
    return match(np.zeros(len(left), np.int64), left, np.zeros(len(right), np.int64), right)


def _scaled_down(groups: Integers, amounts: Floats, targets: Floats) -> Floats:
    held = totals(groups, amounts, len(targets))
    over = held > targets * (1 + NEGLIGIBLE)
    return amounts * np.divide(targets, held, out=np.ones(len(held)), where=over)[groups]


def _shortfalls(groups: Integers, amounts: Floats, targets: Floats) -> tuple[Integers, Floats]:
    lacking = targets - totals(groups, amounts, len(targets))
    short = np.flatnonzero(lacking > targets * NEGLIGIBLE)
    short = short[np.argsort(lacking[short], kind="stable")]
    return short, lacking[short]


def repaired(cells: Cells, row_targets: Floats, column_targets: Floats) -> Cells:
    """The table with every margin right relative to its own size, in row and column order.

    Solver tolerances are absolute, so a rare row can come back empty. We scale down what is
    overfull and then pair off the shortfalls, the rounding of Altschuler, Weed and Rigollet
    (2017), which moves no more mass than was out of place.
    """
    kept = cells.probabilities > 0
    rows, columns, amounts = cells.rows[kept], cells.columns[kept], cells.probabilities[kept]
    amounts = _scaled_down(columns, _scaled_down(rows, amounts, row_targets), column_targets)
    short_rows, row_lack = _shortfalls(rows, amounts, row_targets)
    short_columns, column_lack = _shortfalls(columns, amounts, column_targets)
    if len(short_rows) or len(short_columns):
        # The side that runs out first continues with its slack, largest margins first.
        if row_lack.sum() < column_lack.sum():
            short_rows, row_lack = _with_slack(short_rows, row_lack, row_targets)
        else:
            short_columns, column_lack = _with_slack(short_columns, column_lack, column_targets)
        extra = north_west(row_lack, column_lack)
        rows = np.concatenate([rows, short_rows[extra.rows]])
        columns = np.concatenate([columns, short_columns[extra.columns]])
        amounts = np.concatenate([amounts, extra.probabilities])
    keys, cell = np.unique(rows * len(column_targets) + columns, return_inverse=True)
    amounts = totals(cell, amounts, len(keys))
    rows, columns = np.divmod(keys[amounts > 0], len(column_targets))
    return Cells(rows, columns, amounts[amounts > 0])


def _with_slack(short: Integers, lack: Floats, targets: Floats) -> tuple[Integers, Floats]:
    largest = np.argsort(-targets, kind="stable")
    return np.concatenate([short, largest]), np.concatenate([lack, targets[largest] * SLACK])
