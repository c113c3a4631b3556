import csv
import json

import pytest

VALUES = "1\n2\n3\n4\n50\n60\n70\n80\n"


@pytest.fixture
def run(overlap, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, **files):
        for name, content in files.items():
            (tmp_path / name).write_text(content)
        return overlap(*command.split())

    return run


def printed(finished):
    assert finished.status == 0, finished.stderr
    return json.loads(finished.stdout)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (VALUES, ""),
        ("Sales\n" + VALUES + "NA\n", "--drop-missing"),
        (VALUES + "270\n", "--total-row drop"),
        ("firm,sales\n" + "".join(f"f{v},{v}\n" for v in VALUES.split()) + "Total,270\n", ""),
    ],
)
def test_one_frame_however_it_is_written(run, content, flags):
    design = printed(run(f"stratify f --strata 2 --n 4 --json {flags}", f=content))
    assert (design["boundaries"], [s["sample_size"] for s in design["strata"]]) == ([27], [1, 3])


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (VALUES + "270\n", "", "row 9, column value: 270 is the sum"),
        (VALUES + ".\n", "", "--drop-missing"),
        ("a,b\n1,2\n3,4\n", "", "--column"),
        ("0\n" + VALUES, "--method geometric", "row 1, column value"),
        (VALUES, "--response-rates 1,1,1", "--response-rates: There are 3"),
        (VALUES, "--model loglinear:betta=1", "--model"),
        (VALUES, "--method exact --allocation neyman", "--allocation"),
    ],
)
def test_stratify_refusals(run, content, flags, words):
    finished = run(f"stratify f --strata 2 --n 4 {flags}", f=content)
    assert (finished.status, words in finished.stderr) == (2, True)


def test_a_rule_makes_kozak_the_default_and_a_design_can_be_assessed(run):
    flags = "--allocation proportional --evaluate-sizes 4,4 --evaluate-response-rates 0.5"
    design = printed(run(f"stratify f --strata 2 --n 4 --json {flags}", f=VALUES))
    assert (design["method"], design["proven_optimal"]) == ("BOUNDARY_METHOD_KOZAK", False)
    assert design["evaluation"]["cv"] == pytest.approx((4 * 1.25 + 4 * 125) ** 0.5 / 270)


def test_domains_ranges_and_the_written_frame(run, examples, tmp_path):
    command = f"stratify {examples / 'counties.csv'} --column population --by state --cv 0.05"
    designs = printed(run(f"{command} --strata 2-4 --json"))["designs"]
    assert [(d["domain"], d["strata"]) for d in designs] == [
        (s, k) for s in ("KS", "NE", "SD") for k in (2, 3, 4)
    ]
    assert run(f"{command} --strata 3 --draw --out r").status == 0
    with (tmp_path / "r/sample.csv").open() as file:
        sample = list(csv.DictReader(file))
    assert len(sample) == sum(d["design"]["n"] for d in designs if d["strata"] == 3)
    assert sum(float(row["weight"]) for row in sample) == pytest.approx(264)
    assert (tmp_path / "r/plot_domain_3.png").read_bytes().startswith(b"\x89PNG")


def test_fay_herriot_with_a_factor_matches_sae(run, reference, tmp_path):
    columns = "--area SmallArea --direct yi --standard-error SD --factor MajorArea"
    result = printed(
        run(f"estimate fay-herriot {reference / 'small-area/milk.csv'} {columns} --json --out r")
    )
    due = json.loads((reference / "small-area/cases.json").read_text())["cases"][0]["expected"]
    assert result["area_variance"] == pytest.approx(due["sigma2_v"], rel=1e-8)
    assert [area["mse"] for area in result["areas"]] == pytest.approx(due["mse"], rel=1e-8)
    assert {"residuals.png", "cv.png", "estimates.csv"} <= {
        path.name for path in (tmp_path / "r").iterdir()
    }


@pytest.mark.parametrize(
    ("command", "files", "due"),
    [
        (
            "survey s p --y y --method ratio-synthetic",
            {
                "s": "area,y,weight\n1,2,10\n1,4,10\n2,1,10\n2,3,10\n",
                "p": "area,count\n01,40\n02,10\n03,30\n",
            },
            [100, 25, 75],
        ),
        (
            "spree t --dimension sex --margin m",
            {"t": "area,sex,count\na,f,1\na,m,3\nb,f,1\nb,m,1\n", "m": "sex,count\nf,10\nm,40\n"},
            [35, 15],
        ),
        (
            "postcensal t --method component --benchmark 420",
            {"t": "area,census_population,births,deaths,migration\na,100,30,20,-5\nb,100,5,0,0\n"},
            [210, 210],
        ),
        (
            "nested-error u a --y y --population-size N",
            {"u": "area,y\na,1\na,3\nb,7\nb,9\nc,4\nc,6\n", "a": "area,N\na,2\nb,2\nc,2\nd,50\n"},
            [2, 8, 5, 5],
        ),
    ],
)
def test_every_estimate_command(run, command, files, due):
    result = printed(run(f"estimate {command} --area area --json", **files))
    assert [area["estimate"] for area in result["areas"]] == pytest.approx(due)


def test_a_missing_standard_error_is_placed(run):
    finished = run(
        "estimate fay-herriot t --area a --direct y --standard-error se",
        t="a,y,se\np,1,1\nq,2,\nr,3,1\ns,4,1\n",
    )
    assert (finished.status, "t, row 3, column se" in finished.stderr) == (2, True)
