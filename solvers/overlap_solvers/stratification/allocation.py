"""The general allocation rule, with its take-all adjustment and rounding.

Plain loops, because Kozak's search compiles this same function.
"""

from math import ceil, floor, inf

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.stratification.population import Population
from overlap_solvers.stratification.specification import Allocation


def rule_of(population: Population) -> Floats:
    """The settings that `allocate` reads, as one array. A target of 0 is no target."""
    spec = population.spec
    q = spec.allocation or Allocation()
    targets = (spec.cv or 0, (spec.n or 0) - len(population.certain), population.certain_total)
    options = (spec.take_none, spec.bias_penalty, spec.take_all, spec.adjust_take_all)
    return np.array([q.q1, q.q2, q.q3, *targets, *options, spec.min_sample_size], np.float64)


def allocate(
    counts: Floats,
    means: Floats,
    variances: Floats,
    rates: Floats,
    rule: Floats,
    real: Floats,
    whole: Floats,
) -> int:
    """Fill in the unrounded and the whole sample sizes, and return the number of take-all strata.

    Returns -1 if no sample sizes under this rule meet the target.
    """
    q1, q2, q3, cv, n, total = rule[0], rule[1], rule[2], rule[3], rule[4], rule[5]
    first, top, least = int(rule[6]), len(counts) - int(rule[8]), rule[10]
    for h in range(len(counts)):
        total += counts[h] * means[h]
        real[h] = whole[h] = 0.0
    bias = rule[7] * counts[0] * means[0] if first else 0.0
    # Until the rounding, `whole` holds each stratum's weight in the rule.
    for h in range(first, top):
        if q1 == 0.5 and q2 == 0 and q3 == 0.5:
            whole[h] = counts[h] * variances[h] ** 0.5
        else:
            whole[h] = counts[h] ** (2 * q1) * abs(means[h]) ** (2 * q2) * variances[h] ** q3
    while True:
        weights, needed, allowed, left = 0.0, 0.0, (cv * total) ** 2 - bias**2, n
        for h in range(first, top):
            weights += whole[h]
            allowed += counts[h] * variances[h]
            if variances[h] > 0:
                needed += counts[h] ** 2 * variances[h] / (whole[h] * rates[h]) if whole[h] else inf
        for h in range(top, len(counts)):
            allowed -= counts[h] * variances[h] * (1 / rates[h] - 1)
            left -= counts[h]
            real[h] = whole[h] = counts[h]
        if needed == inf or (allowed <= 0 if cv else left < 0):
            return -1
        over = False
        for h in range(first, top):
            real[h] = whole[h] * (needed / allowed if cv else left / weights) if weights else 0.0
            over = over or real[h] > counts[h]
        if not (over and rule[9] and top - first > 1):
            break
        top -= 1
    for h in range(first, top):
        size = max(float(ceil(min(real[h], counts[h])) if cv else floor(real[h])), least)
        whole[h] = min(size, counts[h])
        left -= size if not rule[9] else whole[h]
    # For a target n, the largest remainders gain a unit, or the smallest lose one.
    while not cv and left != 0:
        step, chosen, best = np.sign(left), -1, -inf
        for h in range(first, top):
            claim = step * (real[h] - whole[h])
            if least <= whole[h] + step <= counts[h] and (
                claim > best or (claim == best and step > 0)
            ):
                chosen, best = h, claim
        if chosen < 0:
            return -1 if left < 0 or rule[9] else len(counts) - top
        whole[chosen] += step
        left -= step
    return len(counts) - top
