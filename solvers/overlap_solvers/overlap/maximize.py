"""The whole job in one call: from two designs to a drawn sample."""

from collections.abc import Sequence

from overlap_solvers.draws import new_seed
from overlap_solvers.overlap.designs import CrosswalkLink, NewDesign, OldDesign
from overlap_solvers.overlap.planning import Options, assign_tasks, make_plan
from overlap_solvers.overlap.posing import pose
from overlap_solvers.overlap.results import OverlapResult, stratum_result, survey_result


def maximize_overlap(
    old: OldDesign,
    new: NewDesign,
    options: Options | None = None,
    *,
    crosswalk: Sequence[CrosswalkLink] = (),
    seed: int | None = None,
    survey: str = "",
) -> OverlapResult:
    """Draw a new sample that overlaps the old one and keeps every design probability.

    Each new stratum gets a plan from the two designs alone. The old sample, if given, then picks
    a row of that plan, and the seed picks a selection from the row.

    >>> from overlap_solvers.overlap import NewArea, OldArea
    >>> old = OldDesign([OldArea(psu, "1", mos=size) for psu, size in zip("ABC", (36, 24, 40))])
    >>> new = NewDesign([NewArea(psu, "1", mos=size) for psu, size in zip("ABC", (50, 30, 20))])
    >>> round(maximize_overlap(old, new).expected_overlap, 9)
    0.8
    """
    posed = pose(old, new, crosswalk)
    seed = new_seed() if seed is None else seed
    strata = [
        stratum_result(task.problem, *make_plan(task), posed.old_sample, seed, survey)
        for task in assign_tasks(posed.problems, old, options or Options())
    ]
    return survey_result(strata, seed, posed.warnings)
