"""The hub form of Ernst's programme, for maximising.

With two picks the textbook form has O(N^4) variables. But a(i, j, h) = b(i, h) + d(i, j, h),
where b is the minimum over j, and d is above zero for only a few h. So a row's mass can travel:

    row (i, j) -> selection {h, h'}   where both d are above zero   a(i, j, h) + a(i, j, h')
    row (i, j) -> hub (i, h)          where d is above zero         d(i, j, h)
    hub (i, h) -> each selection that holds h                       the sum of its PSUs' b
    row (i, j) -> hub (i)                                           0
    hub (i)    -> each selection                                    the sum of its PSUs' b

No path gains more than its cell's cost and each cell has a path that gains all of it, so the
maximum is the textbook's. That argument fails for minimising.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.backends import Backend
from overlap_solvers.sampling import Selections
from overlap_solvers.transport import Cells, Network, Optimum, match

Arcs = tuple[Integers, Integers, Floats]


def _arcs_of_block(a: Floats, members: Integers, first_row: int, hub: int) -> Iterator[Arcs]:
    """Tails, heads and gains. `hub` is the node of hub (i), and the hubs (i, h) follow it."""
    b = a.min(axis=0)
    j, h = np.nonzero(a > b)
    # np.unique would import numpy.ma, which takes longer than solving a small stratum.
    reached = np.flatnonzero(np.bincount(h))
    hub_of = np.full(len(b), -1)
    hub_of[reached] = hub + 1 + np.arange(len(reached))
    base, selections = b[members].sum(axis=1), np.arange(len(members))

    yield first_row + np.arange(len(a)), np.full(len(a), hub), np.zeros(len(a))
    yield np.full(len(members), hub), selections, base
    yield first_row + j, hub_of[h], a[j, h] - b[h]
    for psus in members.T:
        k = np.flatnonzero(hub_of[psus] >= 0)
        yield hub_of[psus[k]], k, base[k]
    if members.shape[1] == 2:
        pair = np.full((len(b), len(b)), -1)
        pair[members[:, 0], members[:, 1]] = selections
        # (j, h) is sorted by row, so entries `step` apart in one row are the two ends of a pair.
        for step in range(1, np.bincount(j, minlength=1).max()):
            low = np.flatnonzero(j[step:] == j[:-step])
            low = low[pair[h[low], h[low + step]] >= 0]
            row, one, other = j[low], h[low], h[low + step]
            yield first_row + row, pair[one, other], a[row, one] + a[row, other]


def solve_hub_form(
    blocks: Sequence[Floats], psu_costs: Sequence[Floats], selections: Selections, backend: Backend
) -> Optimum:
    """`blocks[i][j]` is p(i, j), and `psu_costs[i][j, h]` is a(i, j, h)."""
    hubs = [1 + int((a > a.min(axis=0)).any(axis=0).sum()) for a in psu_costs]
    network = Network(backend, blocks, selections.probabilities, sum(hubs))
    first_row, hub = network.first_row, network.first_hub
    arcs: list[Arcs] = []
    for a, count in zip(psu_costs, hubs, strict=True):
        arcs += _arcs_of_block(a, selections.members, first_row, hub)
        first_row, hub = first_row + len(a), hub + count
    tails, heads, gains = (np.concatenate(part) for part in zip(*arcs, strict=True))
    network.add_arcs(tails, heads, gains)
    flows, weights, prices = network.solve()

    used = flows > 0
    inward = np.flatnonzero(used & (heads >= network.first_hub))
    outward = np.flatnonzero(used & (tails >= network.first_hub))
    direct = np.flatnonzero(used & (tails < network.first_hub) & (heads < network.first_hub))
    # Any way to pair a hub's inflows with its outflows is optimal. This one keeps x sparse.
    paths = match(heads[inward], flows[inward], tails[outward], flows[outward])
    cells = Cells(
        np.concatenate([tails[direct], tails[inward[paths.rows]]]) - network.first_row,
        np.concatenate([heads[direct], heads[outward[paths.columns]]]),
        np.concatenate([flows[direct], paths.probabilities]),
    )
    return Optimum(cells, weights, prices[: network.first_row])
