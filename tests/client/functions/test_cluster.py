import json


def test_cluster_writes_a_design_that_maximize_accepts(overlap, examples, tmp_path):
    flags = (
        "--mos",
        "population",
        "--target",
        "growth=2",
        "--total-target",
        "births",
        "--strata",
        "4",
        "--picks",
        "2",
    )
    assert (
        overlap("cluster", examples / "counties.csv", *flags, "--out", tmp_path / "c").status == 0
    )
    result = json.loads(
        overlap("maximize", examples / "labor/old.csv", tmp_path / "c/new.csv", "--json").stdout
    )
    assert result["picks"] == 3 * 4 * 2
