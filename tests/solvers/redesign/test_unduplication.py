from collections import Counter
from itertools import product

import numpy as np
import pytest

from overlap_solvers import redesign
from overlap_solvers.errors import InfeasibleError
from overlap_solvers.redesign.unduplication import select_with_starts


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
