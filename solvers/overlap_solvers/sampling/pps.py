"""One stratum's sampling design: one or two PSUs, with probability proportional to size."""

from dataclasses import dataclass
from math import fsum

import numpy as np

from overlap_solvers.arrays import Floats, Integers


@dataclass(frozen=True)
class Selections:
    """The possible samples of a stratum, in lexicographic order.

    Row k of `members` holds the positions of selection k's PSUs, ascending.
    """

    members: Integers
    probabilities: Floats


@dataclass(frozen=True)
class StratumDesign:
    """A stratum's PSUs, sorted by id, and their inclusion probabilities.

    Pairs follow Durbin-Brewer unless they are `listed`, or were drawn one after the other
    (Yates-Grundy), the first with the probabilities `first_draw`.
    """

    name: str
    psus: tuple[str, ...]
    picks: int
    probabilities: Floats
    listed: Selections | None = None
    first_draw: Floats | None = None


def inclusion_probabilities(sizes: Floats, picks: int) -> Floats:
    """Picks times each share of the total. Half or more of a two-pick stratum is a certainty."""
    if len(sizes) == 1:
        return np.ones(1)
    largest = int(sizes.argmax())
    rest = fsum(np.delete(sizes, largest))
    if picks == 1 or sizes[largest] < rest:
        return picks * sizes / fsum(sizes)
    probabilities = np.minimum(sizes, rest) / rest
    probabilities[largest] = 1.0
    return probabilities


def _sum_of_others(values: Floats) -> Floats:
    # Subtracting each value from the total would lose the digits of tiny companions.
    before = np.concatenate([[0.0], np.cumsum(values[:-1])])
    after = np.concatenate([np.cumsum(values[:0:-1])[::-1], [0.0]])
    return np.asarray(before + after)


def yates_grundy_probabilities(first_draw: Floats) -> Floats:
    """Inclusion probabilities when the second PSU is drawn by size from those left."""
    return np.minimum(first_draw * (1 + _sum_of_others(first_draw / _sum_of_others(first_draw))), 1)


def selections_of(design: StratumDesign) -> Selections:
    """Every sample that has a probability above zero."""
    if design.listed is not None:
        return design.listed
    inclusion = design.probabilities
    possible = np.flatnonzero(inclusion)
    if design.picks == 1:
        return Selections(possible[:, None], inclusion[possible])
    a, b = (possible[side] for side in np.triu_indices(len(possible), 1))
    if design.first_draw is not None:
        p, rest = design.first_draw, _sum_of_others(design.first_draw)
        joint = p[a] * p[b] * (1 / rest[a] + 1 / rest[b])
    elif inclusion.max() >= 1:
        certain = inclusion.argmax()
        joint = np.where(a == certain, inclusion[b], np.where(b == certain, inclusion[a], 0.0))
    else:
        p, stretch = inclusion / 2, 1 / (1 - inclusion)
        joint = 2 * p[a] * p[b] * (stretch[a] + stretch[b]) / (1 + fsum(p * stretch))
    return Selections(np.column_stack([a, b])[joint > 0], joint[joint > 0])
