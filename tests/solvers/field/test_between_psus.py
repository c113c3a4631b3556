from dataclasses import replace

import pytest

from overlap_solvers.field import between_psu_variances
from overlap_solvers.overlap import NewArea, NewDesign, OldArea, OldDesign, Options, OverlapRequest
from overlap_solvers.redesign import RedesignRequest, Rotation, Survey, run_redesign


def variances(new, totals, independent=True, rotation=None):
    """The old design is two strata of two PSUs, with counties a and b in one PSU."""
    old = [
        OldArea(psu=psu, stratum=psu[0], county=county, mos=1, selected=psu in ("S1", "T1"))
        for county, psu in zip("abcdef", ["S1", "S1", "S2", "S2", "T1", "T2"], strict=True)
    ]
    areas = [replace(NewArea(c, h, c, mos), state="AL") for c, (h, mos) in new.items()]
    options = Options(old_strata_independent=independent)
    request = OverlapRequest(OldDesign(old), NewDesign(areas), options)
    survey = Survey(name="x", selection=request, rotation=rotation)
    own = run_redesign(RedesignRequest([survey]), seed=1).surveys[0]
    return between_psu_variances(
        own.selection_request, own.selection, own.counties, [("y", totals)]
    )


TIED = {c: (h, 1) for c, h in zip("abcdef", "UVUVWW", strict=True)}


def test_strata_that_follow_one_old_psu_double_the_variance():
    # Counties a and b are drawn together or not at all, so the estimate is 4 or 0.
    nation, state = variances(TIED, [1, 1, 0, 0, 0, 0]).variances
    assert (state.state, state.total) == ("AL", 2)
    assert (nation.variance, nation.independent_variance) == pytest.approx((4, 2))


def test_the_choice_within_a_rotating_cluster_counts():
    sizes = {c: ("U", mos) for c, mos in zip("abcdef", (10, 30, 90, 90, 90, 90), strict=True)}
    found = variances(sizes, [5, 0, 0, 0, 0, 0], rotation=Rotation(4, 10, 35)).variances[0]
    chance = 40 / 400 * 1 / 4
    assert found.variance == pytest.approx(25 / chance - 25, abs=4 * found.variance_error)
    assert found.variance_error < 0.01 * found.variance


def test_a_draw_that_cannot_be_simulated_says_so():
    found = variances(TIED, [1] * 6, independent=False)
    assert (found.variances, [notice.code for notice in found.warnings]) == ((), ["NOT_SIMULATED"])
