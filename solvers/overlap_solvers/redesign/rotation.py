"""Rotating PSUs: those too small for a decade of samples take turns (Kim 2001, attachment B)."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import accumulate
from math import ceil, fsum

from overlap_solvers.draws import uniform
from overlap_solvers.errors import Notice
from overlap_solvers.findings import Findings
from overlap_solvers.overlap.designs import NewDesign, group_new_areas, housing_units_of


@dataclass(frozen=True)
class RotatingCluster:
    """PSUs that are drawn as one, under the id `psu`, with each member's housing units."""

    psu: str
    stratum: str
    members: Mapping[str, float]


@dataclass(frozen=True)
class Schedule:
    """The members in their order round the circle, their arcs, and each sample's PSU.

    A member holds any given sample with probability its arc over the sum of the arcs.
    """

    order: tuple[str, ...]
    arcs: tuple[int, ...]
    start: int
    psus: tuple[str, ...]


def small_psu_cutoff(samples: int, housing_units_per_sample: int, buffer: float = 0.8) -> int:
    """The decade's housing units over the share that may be used, raised to the next hundred."""
    return 100 * ceil(samples * housing_units_per_sample / Fraction(str(buffer)) / 100)


def form_clusters(
    new: NewDesign, cutoff: float
) -> tuple[NewDesign, list[RotatingCluster], tuple[Notice, ...]]:
    """The design with each stratum's small PSUs as one PSU, topped up with the next smallest."""
    findings = Findings()
    groups = group_new_areas(new, findings)
    findings.raise_if_any()
    areas, clusters, taken = list(new.areas), [], {area.psu for area in new.areas}
    for group in groups:
        units = [fsum(housing_units_of(areas[row]) for row in rows) for rows in group.rows]
        # A PSU of size zero is never drawn, so it needs no partner.
        sizes = group.sizes()
        order = sorted((t for t in range(len(units)) if sizes[t]), key=units.__getitem__)
        chosen = [t for t in order if units[t] < cutoff]
        if not chosen:
            continue
        if fsum(units[t] for t in chosen) < cutoff:
            chosen = order[: len(chosen) + 1]
        if fsum(units[t] for t in chosen) < cutoff:
            findings.warn(
                "STRATUM_TOO_SMALL",
                "Even as a whole, these strata are below the cutoff:",
                group.name,
            )
        if len(chosen) == 1:
            continue
        name = f"{group.name}-rotating"
        while name in taken:
            name += "+"
        taken.add(name)
        clusters.append(
            RotatingCluster(name, group.name, {group.psus[t]: units[t] for t in sorted(chosen)})
        )
        picks = min(group.picks, len(order) - len(chosen) + 1)
        if picks < group.picks:
            message = "The rotating cluster is all there is, and so the only pick, in strata"
            findings.warn("PICKS_LOWERED", message, group.name)
        for t, rows in enumerate(group.rows):
            for row in rows:
                area = replace(areas[row], picks=picks)
                areas[row] = replace(area, psu=name, rotating=True) if t in chosen else area
    if clusters:
        areas = [
            replace(a, county=was.county or was.psu)
            for a, was in zip(areas, new.areas, strict=True)
        ]
    return NewDesign(areas), clusters, findings.notices()


def arcs_of(housing_units: Mapping[str, float], housing_units_per_sample: int) -> dict[str, int]:
    """Each PSU's complete samples, but at least 1: with no arc its households had no chance."""
    return {
        psu: max(int(units // housing_units_per_sample), 1) for psu, units in housing_units.items()
    }


def schedule_from(arcs: Mapping[str, int], start: int, samples: int) -> Schedule:
    """The Random Arc Method, for these arcs in this order and a start from 1 to their sum."""
    order, ends = tuple(arcs), list(accumulate(arcs.values()))
    psus = tuple(order[bisect_right(ends, (start - 1 + s) % ends[-1])] for s in range(samples))
    return Schedule(order, tuple(arcs.values()), start, psus)


def draw_schedule(
    cluster: RotatingCluster,
    samples: int,
    housing_units_per_sample: int,
    seed: int,
    survey: str = "",
) -> Schedule:
    arcs = arcs_of(cluster.members, housing_units_per_sample)
    order = sorted(
        arcs, key=lambda psu: uniform(seed, survey, cluster.stratum, f"rotation order {psu}")
    )
    start = 1 + int(uniform(seed, survey, cluster.stratum, "rotation start") * sum(arcs.values()))
    return schedule_from({psu: arcs[psu] for psu in order}, start, samples)
