from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import linregress

from overlap_solvers.small_area.comparison import Likelihood, direct_on_model


def test_the_line_is_scipys_and_leaves_out_unsampled_areas():
    direct, model = np.array([3.0, 7, 4, 12, np.nan]), np.array([4.0, 6, 5, 10, 99])
    due = linregress(model[:4], direct[:4])
    assert astuple(direct_on_model(direct, model)) == pytest.approx(
        (due.intercept, due.intercept_stderr, due.slope, due.stderr)
    )
    assert direct_on_model(direct, direct) is None
    assert direct_on_model(direct, np.ones(5)) is None


def test_the_line_is_the_one_that_you_and_zhou_print(reference):
    path = reference / "journal/spatial-small-area/areas.csv"
    areas = np.genfromtxt(path, delimiter=",", names=True)
    found = direct_on_model(areas["direct"], areas["car_fhm"])
    assert astuple(found) == pytest.approx((-0.0021, 0.011, 1.0365, 0.1445), abs=5e-5)


def test_the_digest_follows_the_values_and_not_their_order():
    one, shuffled, other = (Likelihood.of(-5, 2, y) for y in ([0, 1, 2], [2, -0.0, 1], [0, 1, 3]))
    assert one == shuffled != other
    assert (one.aic, one.observations) == (14, 3)
