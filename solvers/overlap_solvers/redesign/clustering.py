"""PSU stratification: large PSUs stand alone, and the others are grouped with their like."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum

import numpy as np

from overlap_solvers.arrays import Booleans, Floats, Integers
from overlap_solvers.draws import uniform
from overlap_solvers.errors import Notice
from overlap_solvers.findings import LARGEST_SIZE, Findings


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
        ("picks", options.picks, 1, 2),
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


def _labels(
    group: str, sizes: Floats, rates: Floats, options: ClusterOptions, seed: int, findings: Findings
) -> Integers:
    from overlap_solvers.redesign.annealing import group_psus

    live = sizes > 0
    wanted = options.strata or max(round(sizes.sum() / (options.stratum_size or 1)), 1)
    count = max(min(wanted, int(live.sum()) // options.picks), 1)
    if count < wanted:
        findings.warn("FEWER_STRATA", "There are too few PSUs for that many strata in", group)
    labels, bounds = (
        np.zeros(len(sizes), np.int64),
        (1.0 - options.tolerance, 1.0 + options.tolerance),
    )
    own_seed = int(uniform(seed, "", group, "cluster") * 2**32)
    labels[live] = group_psus(sizes[live], rates[live], count, bounds, options.picks, own_seed)
    if (
        np.abs(np.bincount(labels, sizes) * count / sizes.sum() - 1).max()
        > options.tolerance + 1e-9
    ):
        findings.warn("UNBALANCED", "No strata within the size tolerance were found in", group)
    return labels


def cluster_psus(
    psus: Sequence[str],
    groups: Sequence[str],
    sizes: Sequence[float],
    targets: Sequence[Target],
    options: ClusterOptions,
    *,
    seed: int = 0,
) -> Clustering:
    """Strata of nearly equal size within each group (a state, say), of least between-PSU variance.

    The lists have an entry per area, and a PSU may have several areas.
    """
    _check(psus, groups, sizes, targets, options)
    rows_of = defaultdict(list)
    for row, psu in enumerate(psus):
        rows_of[psu].append(row)
    names = sorted(rows_of)
    mos = np.array([fsum(sizes[row] for row in rows_of[psu]) for psu in names])
    totals = np.array(
        [
            [
                fsum(t.values[row] * (1 if t.is_total else sizes[row]) for row in rows_of[psu])
                for t in targets
            ]
            for psu in names
        ]
    )
    rates = np.divide(totals, mos[:, None], out=np.zeros_like(totals), where=mos[:, None] > 0)
    members = defaultdict(list)
    for at, psu in enumerate(names):
        members[groups[rows_of[psu][0]]].append(at)
    pools = {
        g: np.array(some)[~_self_representing(mos[some], options)] for g, some in members.items()
    }
    pooled = np.sort(np.concatenate(list(pools.values())))
    for v, target in enumerate(targets):
        spread = between_psu_variance(mos[pooled], rates[pooled, v : v + 1]) ** 0.5
        varies = spread > 1e-12 * np.abs(totals[pooled, v]).sum()
        rates[:, v] *= target.weight**0.5 * mos[pooled].sum() / spread if varies else 0

    findings, strata, unstratified = Findings(), [], 0.0
    for group, pool in sorted(pools.items()):
        parts = [np.array([at]) for at in np.setdiff1d(members[group], pool)]
        if mos[pool].any():
            labels = _labels(group, mos[pool], rates[pool], options, seed, findings)
            parts += [pool[labels == label] for label in dict.fromkeys(labels.tolist())]
            unstratified += (
                between_psu_variance(mos[pool], rates[pool]) / (labels.max() + 1) / options.picks
            )
        else:
            parts += [np.array([at]) for at in pool]
        for number, part in enumerate(parts, 1):
            picks = max(min(options.picks, int(np.count_nonzero(mos[part]))), 1)
            variance = between_psu_variance(mos[part], rates[part]) / picks
            name = f"{group}-{number:03}" if group else f"{number:03}"
            strata.append(
                PsuStratum(
                    name, group, tuple(names[at] for at in part), picks, fsum(mos[part]), variance
                )
            )
    return Clustering(
        tuple(strata), fsum(s.variance for s in strata), float(unstratified), findings.notices()
    )
