import json

import numpy as np
import pandas as pd
import pytest

from overlap_solvers.allocation import compare_pps, estimate_pps

NAMES = {
    "total": "Y",
    "variance_pps": "var_pps_9",
    "variance_pps_simple": "var_pps_10",
    "variance_ratio": "var_ratio",
    "correlation": "rho9",
    "equivalent_size": "n_srs_rho9",
    "exponent": "delta",
}


def article(reference, name):
    folder = reference / "journal/randomized-pps"
    table = pd.read_csv(folder / f"{name}.csv")
    x = (table["size"] / table["size"].sum()).to_numpy()
    return (
        table["change"].to_numpy() * x,
        x,
        json.loads((folder / "expected.json").read_text())[name],
    )


@pytest.mark.parametrize("name", ["table1", "table2"])
def test_the_article_s_tables(reference, name):
    y, x, due = article(reference, name)
    found, _ = compare_pps(y, x, due["n"])
    for ours, theirs in NAMES.items():
        assert getattr(found, ours) == pytest.approx(due[theirs], rel=1e-10)


def test_the_estimate_from_one_sample(reference):
    y, x, due = article(reference, "table1")
    due = due["one_sample"]
    taken = np.array(due["units"]) - 1
    found, _ = estimate_pps(y[taken], x[taken], 1)
    assert (found.total, found.variance, found.correlation) == pytest.approx(
        (due["estimate"], due["variance"], due["rho9_hat"]), rel=1e-10
    )


def test_certain_units_are_set_aside_one_after_another():
    y, x = np.array([3.0, 1, 4, 1, 5, 9, 70, 200]), np.array([1.0, 2, 2, 3, 3, 4, 20, 500])
    whole, rest = compare_pps(y, x, 4)[0], compare_pps(y[:6], x[:6], 2)[0]
    assert (whole.certain, whole.variance_pps) == (2, pytest.approx(rest.variance_pps))
    whole, rest = estimate_pps(y[4:], x[4:], 535)[0], estimate_pps(y[4:6], x[4:6], 15)[0]
    assert (whole.total, whole.variance) == pytest.approx((rest.total + 270, rest.variance))


def test_equal_sizes_give_simple_random_sampling_and_proportion_gives_no_variance():
    y = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
    found, _ = compare_pps(y, np.ones(8), 3)
    due = 64 * (1 / 3 - 1 / 8) * y.var(ddof=1)
    assert (found.variance_pps, found.variance_ratio) == pytest.approx((due, due))
    assert compare_pps(0.1 * y, y, 2)[0].variance_pps == 0
