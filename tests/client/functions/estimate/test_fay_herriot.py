import json

import pytest

from overlap_client import InvalidInputError, estimate_fay_herriot

COLUMNS = {"area": "county", "direct": "rate", "standard_error": "se"}


def test_fay_herriot_with_a_factor_matches_sae(answer, reference, tmp_path):
    columns = "--area SmallArea --direct yi --standard-error SD --factor MajorArea"
    result = answer(f"estimate fay-herriot {reference / 'small-area/milk.csv'} {columns} --out r")
    due = json.loads((reference / "small-area/cases.json").read_text())["cases"][0]["expected"]
    assert result["area_variance"] == pytest.approx(due["sigma2_v"], rel=1e-8)
    assert [area["mse"] for area in result["areas"]] == pytest.approx(due["mse"], rel=1e-8)
    assert {"residuals.png", "cv.png", "estimates.csv"} <= {
        path.name for path in (tmp_path / "r").iterdir()
    }


def test_a_missing_standard_error_is_placed(run):
    finished = run(
        "estimate fay-herriot t --area a --direct y --standard-error se",
        t="a,y,se\np,1,1\nq,2,\nr,3,1\ns,4,1\n",
    )
    assert (finished.status, "t, row 3, column se" in finished.stderr) == (2, True)


def test_the_function_gives_what_the_command_does(run, examples):
    path = examples / "small-area.csv"
    flags = "--area county --direct rate --standard-error se --covariate growth --benchmark 700"
    result = estimate_fay_herriot(path, **COLUMNS, covariates=["growth"], benchmark=700)
    assert run(f"estimate fay-herriot {path} {flags}").stdout == f"{result}\n"
    assert result.estimates["estimate"].sum() == pytest.approx(700)


def test_a_misspelled_keyword_or_method_is_refused(examples):
    with pytest.raises(TypeError, match="'covariate'"):
        estimate_fay_herriot(examples / "small-area.csv", **COLUMNS, covariate="growth")
    with pytest.raises(InvalidInputError, match="--method: 'REML'"):
        estimate_fay_herriot(examples / "small-area.csv", **COLUMNS, method="REML")


def test_an_area_without_a_covariate_is_named_and_can_be_left_out(run, answer):
    rows = ["p,1,1,3\n", "q,5,1,-666666666\n", "r,3,1,4\n", "s,9,1,6\n", "t,2,1,9\n"]
    command = "estimate fay-herriot t --area a --direct y --standard-error se --covariate x"
    refused = run(command, t="a,y,se,x\n" + "".join(rows))
    assert ("row 3, column x" in refused.stderr, "--drop-missing" in refused.stderr) == (True, True)
    followed = answer(f"{command} --drop-missing")
    del rows[1]
    assert followed["areas"] == answer(command, t="a,y,se,x\n" + "".join(rows))["areas"]
