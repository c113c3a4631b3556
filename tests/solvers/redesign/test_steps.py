from collections import Counter
from itertools import permutations, product

import numpy as np
import pytest

from overlap_solvers import redesign
from overlap_solvers.errors import InfeasibleError, InvalidInputError
from overlap_solvers.overlap import NewArea, NewDesign, OldArea, OldDesign, maximize_overlap
from overlap_solvers.redesign.rotation import arcs_of, schedule_from
from overlap_solvers.redesign.unduplication import select_with_starts


def test_kims_rotation_example():
    arcs = arcs_of({"PSU3": 1111, "PSU1": 824, "PSU2": 1012}, 50)
    assert list(arcs.values()) == [22, 16, 20]
    assert schedule_from(arcs, 46, 25).psus == ("PSU2",) * 13 + ("PSU3",) * 12
    assert redesign.small_psu_cutoff(25, 50) == 1600


@pytest.mark.parametrize("samples", [3, 12])
def test_over_all_orders_and_starts_every_sample_estimates_the_total(samples):
    arcs, totals = {"A": 4, "B": 1, "C": 3}, {"A": 17.0, "B": 5.0, "C": 40.0}
    schedules = [
        schedule_from({p: arcs[p] for p in order}, start, samples).psus
        for order in permutations(arcs)
        for start in range(1, 9)
    ]
    for holders in zip(*schedules, strict=True):
        assert np.mean([totals[psu] * 8 / arcs[psu] for psu in holders]) == pytest.approx(62)


def test_drawn_starts_cover_the_circle_evenly():
    cluster = redesign.RotatingCluster("R", "1", {"A": 150, "B": 50})
    starts = Counter(redesign.draw_schedule(cluster, 2, 50, seed).start for seed in range(2000))
    assert [starts[s] / 2000 for s in (1, 2, 3, 4)] == pytest.approx([0.25] * 4, abs=0.035)


@pytest.mark.parametrize(("cutoff", "members"), [(250, "AB"), (150, "AB"), (350, "ABC"), (50, "")])
def test_small_psus_are_joined_topped_up_and_given_no_overlap(cutoff, members):
    sizes = {"A": 100, "B": 200, "C": 400, "D": 5000}
    design, clusters, _ = redesign.form_clusters(
        NewDesign([NewArea(p, "1", mos=m) for p, m in sizes.items()]), cutoff
    )
    assert "".join(psu for cluster in clusters for psu in cluster.members) == members
    result = maximize_overlap(OldDesign([OldArea(p, "1", mos=m) for p, m in sizes.items()]), design)
    assert result.expected_overlap == pytest.approx(1 - sum(sizes[psu] for psu in members) / 5700)


def test_a_stratums_interval_beats_its_states_which_beats_the_nations():
    given = redesign.Intervals(2000, {"SD": 500}, {"c": 100})
    assert redesign.stratum_intervals(
        given, [("a", "KS"), ("b", "SD"), ("c", "SD"), ("c", "KS")]
    ) == {"a": 2000, "b": 500, "c": 100}
    with pytest.raises(InvalidInputError, match="'a' spans states"):
        redesign.stratum_intervals(given, [("a", "KS"), ("a", "SD"), ("c", "SD")])


def test_kims_three_components():
    states = dict.fromkeys(("01001", "01003", "01005", "01007", "01009"), "AL") | {"02010": "AK"}
    cps, ce = (
        dict.fromkeys(("01001", "01003", "01007"), "P") | {"02010": "Q"},
        {"01003": "X", "01005": "X"},
    )
    due = {"01001": "01001", "01007": "01001", "01003": "01002", "01005": "01003", "02010": "02001"}
    assert redesign.basic_psu_components(states, [cps, ce]) == due


def test_over_all_starts_each_housing_unit_has_its_intended_probability():
    counties = list("aabbbabcc")
    surveys = [
        redesign.HousingSurvey("first", {"a": ("P", 2), "b": ("P", 2)}),
        redesign.HousingSurvey("exempt", {"a": ("P", 1.5)}, exempt=True),
        redesign.HousingSurvey("third", {"b": ("Q", 3), "c": ("Q", 3)}),
        redesign.HousingSurvey("last", {"a": ("R", 6), "b": ("R", 12), "c": ("R", 3)}),
    ]
    # Every step is a multiple of 1/6, so these starts stand exactly for all.
    grid, counts = (np.arange(6) + 0.5) / 6, np.zeros((4, len(counties)))
    for starts in product(grid, repeat=4):
        of = dict(zip((survey.name for survey in surveys), starts, strict=True))
        samples = select_with_starts(counties, surveys, lambda survey, _, of=of: of[survey])
        assert max(Counter(samples[0] + samples[2] + samples[3]).values()) == 1
        for row, units in zip(counts, samples, strict=True):
            row[units] += 1
    due = [[1 / s.counties[c][1] if c in s.counties else 0 for c in counties] for s in surveys]
    assert counts / 6**4 == pytest.approx(np.array(due))


def test_surveys_that_need_more_than_the_frame_are_refused():
    surveys = [redesign.HousingSurvey(name, {"a": ("P", 1.5)}) for name in "xy"]
    with pytest.raises(InfeasibleError, match="133%"):
        redesign.select_housing_units(["a"] * 9, surveys, 1)
