from itertools import product
from math import floor

import numpy as np
from hypothesis import given, strategies as st

from overlap_solvers.field.demands import Demand
from overlap_solvers.field.systematic import Pool


def demands(rates):
    return [Demand(str(at), at, "P", rate, 1.0, range(1)) for at, rate in enumerate(rates)]


def test_over_all_starts_each_unit_has_exactly_its_rate_in_every_sample():
    units = np.array([7, 5])
    # Each sample's rates, cluster size and the common denominator of its steps.
    samples = [([1 / 4, 1 / 4], 2, 4), ([1 / 4, 1 / 2], 1, 3), ([1 / 4, 1 / 4], 3, 2)]
    grid = list(product(*([(k + 0.5) / n for k in range(n)] for *_, n in samples)))
    times = np.zeros((3, 12))
    for starts in grid:
        pool, taken = Pool(units), []
        for at, (rates, size, _) in enumerate(samples):
            positions = pool.take(demands(rates), {"P": starts[at]}, size).positions
            times[at, positions] += 1
            taken += positions.tolist()
        assert len(set(taken)) == len(taken)
    assert (times / len(grid)).tolist() == [np.repeat(r, units).tolist() for r, *_ in samples]


@given(st.integers(0, 10**6))
def test_the_pool_takes_what_a_walk_through_the_whole_list_takes(seed):
    generator = np.random.default_rng(seed)
    units = generator.integers(0, 40, 4)
    ends, pool, taken = units.cumsum(), Pool(units), np.zeros(4)
    free = [list(range(end - count, end)) for end, count in zip(ends, units, strict=True)]
    for _ in range(5):
        rates, size = generator.uniform(0.01, 0.2, 4), int(generator.integers(1, 5))
        order = generator.permutation(4)[:3].tolist()
        running = start = generator.random()
        due = []
        for at in order:
            for first in range(0, len(free[at]), size):
                before, running = running, running + rates[at] / (1 - taken[at])
                if floor(running) > floor(before):
                    due.append(free[at][first : first + size])
            free[at] = [unit for unit in free[at] if not any(unit in hit for hit in due)]
            taken[at] += rates[at]
        hits = pool.take([demands(rates)[at] for at in order], {"P": start}, size)
        assert [
            hits.positions[hits.clusters == k].tolist() for k in range(len(hits.demands))
        ] == due
