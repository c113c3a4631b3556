"""A stratified simple random sample that can be drawn again from its seed. See docs/draws.md."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from overlap_solvers.draws import uniform
from overlap_solvers.stratification.design import Design, Kind


def draw_sample(
    values: ArrayLike, design: Design, seed: int, *, certain: Sequence[int] = (), survey: str = ""
) -> list[int]:
    """The positions of the sampled units, ascending, with the certainty units."""
    frame = np.asarray(values, np.float64).ravel()
    order = np.argsort(frame, kind="stable")
    order = order[~np.isin(order, certain)]
    ends = np.cumsum([stratum.population_size for stratum in design.strata])
    chosen, first = set(certain), int(design.strata[0].kind is not Kind.TAKE_NONE)
    for number, (stratum, part) in enumerate(
        zip(design.strata, np.split(order, ends[:-1]), strict=True), first
    ):
        units = part.tolist()
        for place in range(stratum.sample_size if stratum.kind is Kind.TAKE_SOME else 0):
            other = place + int(
                uniform(seed, survey, str(number), f"unit {place + 1}") * (len(units) - place)
            )
            units[place], units[other] = units[other], units[place]
        chosen.update(units[: stratum.sample_size])
    return sorted(chosen)
