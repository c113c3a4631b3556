"""Ernst's programme with a variable per cell, solved by SciPy."""

import numpy as np
from scipy.optimize import linprog


def textbook(blocks, columns, costs, sign=1, forbidden=None):
    """The optimum, or None if the forbidden cells leave none."""
    height, width = costs.shape
    weights = np.zeros((height, len(blocks)))
    weights[
        np.arange(height), np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    ] = -np.concatenate(blocks)
    matrix = np.block(
        [
            [np.kron(np.eye(height), np.ones(width)), weights],
            [np.tile(np.eye(width), height), np.zeros((width, len(blocks)))],
        ]
    )
    closed = np.zeros(costs.size, bool) if forbidden is None else forbidden.ravel()
    found = linprog(
        np.append(-sign * costs.ravel(), np.zeros(len(blocks))),
        A_eq=matrix,
        b_eq=np.append(np.zeros(height), columns),
        bounds=[(0, 0 if out else None) for out in np.append(closed, [False] * len(blocks))],
    )
    return -sign * found.fun if found.success else None
