"""PSU stratification: large PSUs stand alone, and the others are grouped with their like."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import fsum

import numpy as np

from overlap_solvers.arrays import Booleans, Floats, Integers
from overlap_solvers.draws import uniform
from overlap_solvers.errors import Notice, placed_under
from overlap_solvers.findings import LARGEST_SIZE, Findings
from overlap_solvers.overlap import NewArea, NewDesign, group_new_areas


@dataclass(frozen=True)
class Target:
    """A variable to stratify on, one value per area: a total, or a rate per unit of size."""

    values: Sequence[float]
    weight: float = 1.0
    is_total: bool = False


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """Give the `stratum_size` to aim at, or the number of `strata` in each group.

    A PSU is self-representing from `self_representing_size`: by default, where it would fill one
    pick of a stratum. `tolerance` is how far a stratum's size may be from its group's mean.
    """

    stratum_size: float | None = None
    strata: int | None = None
    picks: int = 1
    tolerance: float = 0.1
    self_representing_size: float | None = None


@dataclass(frozen=True)
class PsuStratum:
    stratum: str
    group: str
    psus: tuple[str, ...]
    picks: int
    mos: float
    variance: float


@dataclass(frozen=True)
class Clustering:
    """Variances add up the weighted targets' totals, each rate divided by its standard deviation.

    `unstratified_variance` is that of drawing as many PSUs from each group's whole pool.
    """

    strata: tuple[PsuStratum, ...]
    variance: float
    unstratified_variance: float
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class ClusterRequest:
    """Each area's `stratum` is its group: the state, say, that no stratum may leave."""

    areas: Sequence[NewArea]
    targets: Sequence[Target]
    options: ClusterOptions


@dataclass(frozen=True)
class ClusteredDesign(Clustering):
    """The areas in the order given, with their strata and picks, and the seed of the search."""

    design: NewDesign
    seed: int


def between_psu_variance(sizes: Floats, rates: Floats) -> float:
    """The variance of the estimated totals from one PSU drawn by size."""
    if len(sizes) < 2 or not sizes.any():
        return 0.0
    return float(sizes.sum() * (sizes @ (rates - sizes @ rates / sizes.sum()) ** 2).sum())


def _check(
    psus: Sequence[str],
    groups: Sequence[str],
    sizes: Sequence[float],
    targets: Sequence[Target],
    options: ClusterOptions,
) -> None:
    findings = Findings()
    if not psus or not targets or (options.strata is None) == (options.stratum_size is None):
        message = "There must be areas, a target, and one rule for the number of strata."
        findings.add(
            "INCOMPLETE_REQUEST", message, "Give a stratum size or a number of strata.", "options"
        )
    for name, value, low, high in (
        ("stratum_size", options.stratum_size, 1e-30, LARGEST_SIZE),
        ("strata", options.strata, 1, 10**6),
        ("picks", options.picks, 1, 1000),
        ("tolerance", options.tolerance, 0, 10),
        ("self_representing_size", options.self_representing_size, 1e-30, LARGEST_SIZE),
    ):
        findings.check_range(f"options.{name}", value, low, high)
    home: dict[str, str] = {}
    for row, (psu, group, size) in enumerate(zip(psus, groups, sizes, strict=True)):
        findings.check_size(size, "measure of size", f"areas[{row}].mos")
        if 0 < size < 1e-30:
            findings.check_range(f"areas[{row}].mos", size, 1e-30, LARGEST_SIZE)
        if not psu or home.setdefault(psu, group) != group:
            message = f"PSU {psu!r} has no id, or lies in both {home.get(psu)!r} and {group!r}."
            findings.add(
                "PSU_IN_TWO_GROUPS",
                message,
                "Give each part an id of its own.",
                f"areas[{row}].psu",
            )
    for at, target in enumerate(targets):
        findings.check_range(f"targets[{at}].weight", target.weight, 0, 1e12)
        if len(target.values) != len(psus):
            message = f"There are {len(target.values)} values for {len(psus)} areas."
            findings.add("LENGTH_MISMATCH", message, "Give one for each.", f"targets[{at}].values")
        for row, value in enumerate(target.values):
            findings.check_range(f"targets[{at}].values[{row}]", value, -LARGEST_SIZE, LARGEST_SIZE)
    findings.raise_if_any()


def _self_representing(sizes: Floats, options: ClusterOptions) -> Booleans:
    if size := options.self_representing_size or (options.stratum_size or 0) / options.picks:
        return sizes >= size
    large = np.zeros(len(sizes), np.bool_)
    while (
        more := ~large
        & (sizes > 0)
        & (sizes * options.picks * (options.strata or 1) >= sizes[~large].sum())
    ).any():
        large |= more
    return large


@dataclass(frozen=True)
class _Psus:
    """The PSUs in order of id, with their sizes and a column of `rates` for each target."""

    names: list[str]
    groups: list[str]
    sizes: Floats
    rates: Floats


def _summed(
    psus: Sequence[str], groups: Sequence[str], sizes: Sequence[float], targets: Sequence[Target]
) -> _Psus:
    rows_of = defaultdict(list)
    for row, psu in enumerate(psus):
        rows_of[psu].append(row)
    names = sorted(rows_of)

    def total(target: Target, psu: str) -> float:
        return fsum(target.values[r] * (1 if target.is_total else sizes[r]) for r in rows_of[psu])

    mos = np.array([fsum(sizes[row] for row in rows_of[psu]) for psu in names])
    totals = np.array([[total(target, psu) for target in targets] for psu in names])
    rates = np.divide(totals, mos[:, None], out=np.zeros_like(totals), where=mos[:, None] > 0)
    return _Psus(names, [groups[rows_of[psu][0]] for psu in names], mos, rates)


def _standardised(psus: _Psus, targets: Sequence[Target], sampled: Integers) -> _Psus:
    """Each rate over its standard deviation among the sampled PSUs, times its weight's root."""
    sizes, rates = psus.sizes[sampled], psus.rates.copy()
    for v, target in enumerate(targets):
        spread = between_psu_variance(sizes, rates[sampled, v : v + 1]) ** 0.5
        varies = spread > 1e-12 * np.abs(sizes * rates[sampled, v]).sum()
        rates[:, v] *= target.weight**0.5 * sizes.sum() / spread if varies else 0
    return replace(psus, rates=rates)


def _stored_labels(strata: list[str], live: Booleans, count: int, picks: int) -> Integers | None:
    """Stored strata as labels, if they are as many, and as full, as the search would make them."""
    labels = np.unique(strata, return_inverse=True)[1]
    sizes = np.bincount(labels, live)
    return labels if len(sizes) == count and sizes.min() >= min(picks, live.sum()) else None


def _labels(
    psus: _Psus,
    pool: Integers,
    options: ClusterOptions,
    seed: int,
    stored: Mapping[str, str] | None,
    findings: Findings,
) -> Integers:
    """The stratum of each PSU of one group's pool, as `stored` or else by a search."""
    group, sizes = psus.groups[pool[0]], psus.sizes[pool]
    live = sizes > 0
    wanted = options.strata or max(round(sizes.sum() / (options.stratum_size or 1)), 1)
    count = max(min(wanted, int(live.sum()) // options.picks), 1)
    if count < wanted:
        findings.warn("FEWER_STRATA", "There are too few PSUs for that many strata in", group)
    labels = np.zeros(len(pool), np.int64)
    if stored is None:
        from overlap_solvers.redesign.annealing import group_psus

        bounds = (1.0 - options.tolerance, 1.0 + options.tolerance)
        own_seed = int(uniform(seed, "", group, "cluster") * 2**32)
        rates = psus.rates[pool[live]]
        labels[live] = group_psus(sizes[live], rates, count, bounds, options.picks, own_seed)
    else:
        # Strata that break the rules are replaced by a single one, which they will not match.
        strata = [stored.get(psus.names[at], "") for at in pool]
        if (found := _stored_labels(strata, live, count, options.picks)) is not None:
            labels = found
    imbalance = np.abs(np.bincount(labels, sizes) * count / sizes.sum() - 1).max()
    if imbalance > options.tolerance + 1e-9:
        findings.warn("UNBALANCED", "No strata within the size tolerance were found in", group)
    return labels


def _stratum(psus: _Psus, part: Integers, number: int, most_picks: int) -> PsuStratum:
    group, sizes = psus.groups[part[0]], psus.sizes[part]
    picks = max(min(most_picks, int(np.count_nonzero(sizes))), 1)
    return PsuStratum(
        stratum=f"{group}-{number:03}" if group else f"{number:03}",
        group=group,
        psus=tuple(psus.names[at] for at in part),
        picks=picks,
        mos=fsum(sizes),
        variance=between_psu_variance(sizes, psus.rates[part]) / picks,
    )


def cluster_psus(
    psus: Sequence[str],
    groups: Sequence[str],
    sizes: Sequence[float],
    targets: Sequence[Target],
    options: ClusterOptions,
    *,
    seed: int = 0,
    stored: Mapping[str, str] | None = None,
) -> Clustering:
    """Strata of nearly equal size within each group (a state, say), of least between-PSU variance.

    The lists have an entry per area, and a PSU may have several areas. For an audit, `stored`
    gives each PSU's stratum in place of the search.
    """
    _check(psus, groups, sizes, targets, options)
    summed = _summed(psus, groups, sizes, targets)
    members = defaultdict(list)
    for at, group in enumerate(summed.groups):
        members[group].append(at)
    pools = {
        group: np.array(some)[~_self_representing(summed.sizes[some], options)]
        for group, some in members.items()
    }
    summed = _standardised(summed, targets, np.sort(np.concatenate(list(pools.values()))))

    findings, strata, unstratified = Findings(), [], 0.0
    for group, pool in sorted(pools.items()):
        parts = [np.array([at]) for at in np.setdiff1d(members[group], pool)]
        if summed.sizes[pool].any():
            labels = _labels(summed, pool, options, seed, stored, findings)
            parts += [pool[labels == label] for label in dict.fromkeys(labels.tolist())]
            whole = between_psu_variance(summed.sizes[pool], summed.rates[pool])
            unstratified += whole / (labels.max() + 1) / options.picks
        else:
            parts += [np.array([at]) for at in pool]
        strata += [_stratum(summed, part, n, options.picks) for n, part in enumerate(parts, 1)]
    variance = fsum(stratum.variance for stratum in strata)
    return Clustering(tuple(strata), variance, float(unstratified), findings.notices())


def cluster_design(
    request: ClusterRequest, seed: int, stored: Clustering | None = None
) -> ClusteredDesign:
    """`cluster_psus` from areas to a design. With `stored` strata, it derives the rest."""
    areas, findings = request.areas, Findings()
    # The rows must make a valid design whatever their strata turn out to be.
    with placed_under("", instead_of="new."):
        group_new_areas(NewDesign([replace(a, stratum="1", picks=1) for a in areas]), findings)
        findings.raise_if_any()
    found = cluster_psus(
        [area.psu for area in areas],
        [area.stratum for area in areas],
        [area.mos or 0.0 for area in areas],
        request.targets,
        request.options,
        seed=seed,
        stored={psu: s.stratum for s in stored.strata for psu in s.psus} if stored else None,
    )
    home = {psu: stratum for stratum in found.strata for psu in stratum.psus}
    design = NewDesign(
        [replace(a, stratum=home[a.psu].stratum, picks=home[a.psu].picks) for a in areas]
    )
    return ClusteredDesign(
        found.strata, found.variance, found.unstratified_variance, found.warnings, design, seed
    )
