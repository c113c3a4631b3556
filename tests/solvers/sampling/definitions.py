"""Each scheme's samples and their probabilities, worked out from its definition."""

from collections import Counter
from fractions import Fraction
from itertools import accumulate, combinations, pairwise, permutations
from math import prod

import numpy as np
from scipy import integrate, optimize

from overlap_solvers.sampling import (
    Scheme,
)


def systematic_by_hand(p, order):
    """Each sample's probability, from the middle of every stretch of starts."""
    ends = list(accumulate(p[psu] for psu in order))
    found = Counter()
    for low, high in pairwise(sorted({end % 1 for end in ends} | {0, 1})):
        points = [(low + high) / 2 + pick for pick in range(int(ends[-1]))]
        sample = sorted(order[sum(end <= point for end in ends)] for point in points)
        found[tuple(sample)] += high - low
    return found


def normalised(weights):
    return {sample: weight / sum(weights.values()) for sample, weight in weights.items()}


def margins(distribution, count):
    return [float(sum(x for s, x in distribution.items() if psu in s)) for psu in range(count)]


def pareto_by_quadrature(p, sample):
    def below(psu, t):
        odds = float(p[psu] / (1 - p[psu]))
        return odds * t / (1 + odds * t)

    def last_at(t):
        inside = prod(below(psu, t) for psu in sample)
        outside = prod(1 - below(psu, t) for psu in range(len(p)) if psu not in sample)
        return inside * outside * sum((1 - below(psu, t)) / t for psu in sample)

    return integrate.quad(last_at, 0, np.inf, epsabs=1e-14, epsrel=1e-13)[0]


def enumerated(scheme, sizes, picks):
    """Each sample's probability, from the scheme's definition."""
    p = [Fraction(picks * size, sum(sizes)) for size in sizes]
    samples = list(combinations(range(len(p)), picks))
    if scheme is Scheme.SYSTEMATIC:
        return systematic_by_hand(p, range(len(p)))
    if scheme is Scheme.RANDOM_SYSTEMATIC:
        orders = permutations(range(len(p)))
        return normalised(sum((systematic_by_hand(p, order) for order in orders), Counter()))
    if scheme is Scheme.SAMPFORD:
        return normalised(
            {s: prod(p[t] / (1 - p[t]) for t in s) * sum(1 - p[t] for t in s) for s in samples}
        )
    if scheme is Scheme.PARETO:
        return {sample: pareto_by_quadrature(p, sample) for sample in samples}

    def by_weights(logs):
        return normalised({s: np.exp(np.append(logs, 0)[list(s)].sum()) for s in samples})

    def misfit(logs):
        return np.subtract(margins(by_weights(logs), len(p)), np.array(p, float))[:-1]

    return by_weights(optimize.root(misfit, np.zeros(len(p) - 1), tol=1e-14).x)
