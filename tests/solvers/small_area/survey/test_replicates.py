from dataclasses import replace

import numpy as np
import pytest

from overlap_solvers import small_area as sa
from overlap_solvers.errors import InvalidInputError

GENERATOR = np.random.default_rng(0)
PSU = np.arange(120) // 4
WEIGHTS = GENERATOR.uniform(8, 12, 120)
# The last area lies in two PSUs.
AREAS = np.where(PSU < 28, np.arange(120) % 2, 2)
COUNTS = [560, 560, 80]
JACKKNIFE = sa.Records(
    areas=AREAS,
    y=GENERATOR.normal(40, 5, 120),
    weights=WEIGHTS,
    replicates=WEIGHTS * (np.arange(30)[:, None] != PSU) * 30 / 29,
    multiplier=29 / 30,
)


def test_a_jackknife_of_totals_is_the_linearised_variance_and_finds_the_psus():
    linearised = replace(JACKKNIFE, replicates=None, multiplier=None, psus=list(map(str, PSU)))
    found, due = (sa.survey_estimates(records, COUNTS) for records in (JACKKNIFE, linearised))
    assert found.mse == pytest.approx(due.mse)
    assert found.notes == due.notes == ("", "", "too few records")


def test_each_replicate_forms_the_mean_anew():
    found = sa.survey_estimates(JACKKNIFE, COUNTS, means=True)
    for area in range(3):
        weights = JACKKNIFE.replicates * (area == AREAS)
        means = weights @ JACKKNIFE.y / weights.sum(axis=1)
        assert found.mse[area] == pytest.approx(
            29 / 30 * ((means - found.estimate[area]) ** 2).sum()
        )


def test_a_multiplier_that_does_not_fit_is_warned_of():
    found = sa.survey_estimates(replace(JACKKNIFE, multiplier=4 / 30), COUNTS)
    assert "DOUBTFUL_MULTIPLIER" in [notice.code for notice in found.warnings]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"multiplier": None}, "needs their multiplier"),
        ({"replicates": None}, "no replicate weights"),
        ({"strata": ["a"] * 120}, "already allow for the design"),
        ({"replicates": JACKKNIFE.replicates / WEIGHTS}, "factors"),
    ],
)
def test_replicates_that_cannot_be_used_are_refused(change, message):
    with pytest.raises(InvalidInputError, match=message):
        sa.survey_estimates(replace(JACKKNIFE, **change), COUNTS)
