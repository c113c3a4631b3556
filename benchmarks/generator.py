"""Seeded designs of any size, for benchmarks that have no outside data."""

import csv
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from benchmarks.measure import reference_data
from overlap_api.v1.overlap_pb2 import MaximizeOverlapRequest
from overlap_client import read_designs
from overlap_solvers.sampling import inclusion_probabilities, select_systematically

Area: TypeAlias = dict[str, Any]

# Counties in a region, PSUs in a stratum, and picks.
SHAPES = {"cps": (60, 5, 1), "sipp": (60, 10, 2), "regional": (785, 25, 2)}


def _designs(
    counties: int, region: int, stratum_psus: int, picks: int, seed: int
) -> Iterator[list[Area]]:
    """Each design stratifies the regions on a trait that has drifted. A tenth of PSUs change."""
    generator = np.random.default_rng(seed)
    sizes, trait = generator.lognormal(10, 0.8, counties), generator.normal(size=counties)
    joined = generator.random(counties) < 0.15
    while True:
        sizes, trait = (
            sizes * generator.lognormal(0, 0.08, counties),
            trait + generator.normal(0, 0.5, counties),
        )
        joined = (joined ^ (generator.random(counties) < 0.04)) & (np.arange(counties) % region > 0)
        psu_of, stratum_of = np.maximum.accumulate(np.arange(counties) * ~joined), {}
        for start in range(0, counties, region):
            psus = np.unique(psu_of[start : start + region])
            psus = psus[np.argsort(trait[psus])]
            for h, part in enumerate(
                np.split(psus, range(stratum_psus, len(psus) - picks, stratum_psus))
            ):
                stratum_of |= dict.fromkeys(part.tolist(), f"{start // region}-{h}")
        yield [
            {
                "county": f"{county:06}",
                "psu": str(psu),
                "stratum": stratum_of[psu],
                "mos": sizes[county],
                "picks": picks,
            }
            for county, psu in enumerate(psu_of.tolist())
        ]


def generated(
    counties: int, region: int, stratum_psus: int, picks: int, seed: int = 0
) -> MaximizeOverlapRequest:
    """An old design with a sample, and the design after it."""
    request = MaximizeOverlapRequest(seed=seed)
    designs = _designs(counties, region, stratum_psus, picks, seed)
    for design in (request.old, request.new):
        for area in next(designs):
            design.areas.add(**area)
    members: dict[str, set[str]] = {}
    for area in request.old.areas:
        members.setdefault(area.stratum, set()).add(area.psu)
    size_of = dict.fromkeys((area.psu for area in request.old.areas), 0.0)
    for area in request.old.areas:
        size_of[area.psu] += area.mos
    # The largest PSUs make a possible old sample, since they include any certainty.
    sample = {
        psu for psus in members.values() for psu in sorted(psus, key=size_of.__getitem__)[-picks:]
    }
    for area in request.old.areas:
        area.selected = area.psu in sample
    return request


def national(survey: str, copies: int = 1) -> MaximizeOverlapRequest:
    """A survey of 3,142 counties, from the reference data if there is any, so many times over."""
    if folder := reference_data():
        files = folder / "us-counties" / survey
        one = read_designs(files / "old.csv", files / "new.csv").request
    else:
        one = generated(3142, *SHAPES[survey])
    request = MaximizeOverlapRequest(seed=1)
    for copy in range(copies):
        for source, target in ((one.old, request.old), (one.new, request.new)):
            for area in source.areas:
                target.areas.append(area)
                for name in ("county", "psu", "stratum") if copy else ():
                    setattr(target.areas[-1], name, f"{copy}/{getattr(area, name)}")
    return request


def _write(path: Path, areas: list[Area]) -> Path:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(areas[0]))
        writer.writeheader()
        writer.writerows(areas)
    return path


def three_designs(survey: str, scratch: Path) -> list[Path]:
    """The files of a national survey's old, new and third designs."""
    names = ("old.csv", "new.csv", "third.csv")
    if folder := reference_data():
        return [folder / "us-counties" / survey / name for name in names]
    designs = list(islice(_designs(3142, *SHAPES[survey], seed=0), 3))
    for area, drawn in zip(designs[0], generated(3142, *SHAPES[survey]).old.areas, strict=True):
        area["selected"] = int(drawn.selected)
    return [_write(scratch / name, areas) for name, areas in zip(names, designs, strict=True)]


def enumeration_areas(
    scratch: Path, areas: int, strata: int, picks: int, moved: float = 0.1, drift: float = 0.15
) -> tuple[Path, Path]:
    """The files of an old design, drawn systematically in their order, and of a new one.

    The sizes have drifted, and a share of the areas have `moved` to a neighbouring stratum.
    """
    generator = np.random.default_rng(0)
    sizes, stratum_of = generator.lognormal(5, 0.4, areas), np.arange(areas) * strata // areas
    new_sizes = sizes * generator.lognormal(0, drift, areas)
    steps = (generator.random(areas) < moved) * generator.choice([-1, 1], areas)
    selected = np.zeros(areas, np.int64)
    for stratum in range(strata):
        own = np.flatnonzero(stratum_of == stratum)
        probabilities = inclusion_probabilities(sizes[own], picks)
        selected[own[select_systematically(probabilities, picks, generator.random(1))[0]]] = 1
    old, new = (
        [
            {"psu": f"{area:06}", "stratum": stratum, "mos": size, "picks": picks}
            for area, (stratum, size) in enumerate(zip(*columns, strict=True))
        ]
        for columns in ((stratum_of, sizes), ((stratum_of + steps) % strata, new_sizes))
    )
    for area, flag in zip(old, selected, strict=True):
        area["selected"] = flag
    return _write(scratch / "old.csv", old), _write(scratch / "new.csv", new)
