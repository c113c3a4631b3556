"""Seeded designs of any size, for benchmarks that have no outside data."""

import numpy as np

from benchmarks.measure import reference_data
from overlap_api.v1.overlap_pb2 import MaximizeOverlapRequest
from overlap_client import read_designs

# Counties in a region, PSUs in a stratum, and picks.
SHAPES = {"cps": (60, 5, 1), "sipp": (60, 10, 2), "regional": (785, 25, 2)}


def generated(
    counties: int, region: int, stratum_psus: int, picks: int, seed: int = 0
) -> MaximizeOverlapRequest:
    """Both designs stratify each region on a trait that has drifted, and a tenth of PSUs change."""
    generator, request = np.random.default_rng(seed), MaximizeOverlapRequest(seed=seed)
    sizes, trait = generator.lognormal(10, 0.8, counties), generator.normal(size=counties)
    joined = generator.random(counties) < 0.15
    for design in (request.old, request.new):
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
        for county, psu in enumerate(psu_of.tolist()):
            design.areas.add(
                county=f"{county:06}",
                psu=str(psu),
                stratum=stratum_of[psu],
                mos=sizes[county],
                picks=picks,
            )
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
