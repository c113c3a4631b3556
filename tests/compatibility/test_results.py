"""What a release wrote still opens, and the same commands still write all that they did."""

import csv
import json
import shutil

import pytest

import overlap_client

pytestmark = pytest.mark.xdist_group("releases")

DRAWS = {
    "kim": "maximize kim/old.csv kim/new.csv --seed 3 --method keyfitz --plan",
    "ernst": "maximize labor/old.csv labor/new.csv --seed 4 --survey labor --minimize",
    "causey": "maximize income/old.csv income/new.csv --seed 5 --old-strata-independent --plan",
    "undrawn": "maximize few.csv few.csv --seed 1 --map mos=population",
    "redesign": "redesign all.toml",
}
OTHERS = {
    "cluster": "cluster few.csv --mos population --target growth --strata 1 --seed 1",
    "stratify": "stratify few.csv --column population --strata 2 --cv 0.1 --draw --seed 1",
    "estimate": "estimate fay-herriot small-area.csv --area county --direct rate "
    "--standard-error se --covariate growth --seed 1",
}
REPLACED = {"request.json": "request.pb.gz", "response.json": "response.pb.gz"}
MORE_SURVEYS = """
[surveys.few]
new = "few.csv"
overlap = false
sampling_interval = 4000
cluster = { mos = "population", strata = 1, targets = { growth = 1 } }

[surveys.elsewhere]
selected_elsewhere = "elsewhere.csv"
"""


def table(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


@pytest.fixture(scope="module")
def work(release, today, script, tmp_path_factory):
    """The release's own examples, with the results of the same commands `then` and `now`."""
    folder = shutil.copytree(release.folder / "examples", tmp_path_factory.mktemp("work") / "in")
    header, *counties = table(folder / "counties.csv")
    few = [[*header, "psu"], *([*row, row[0]] for row in counties[:9])]
    (folder / "few.csv").write_text("".join(",".join(row) + "\n" for row in few))
    (folder / "elsewhere.csv").write_text("county,psu,panel\n20173,X,=A\n")
    units = (f"{unit},{row[0]}\n" for row in counties for unit in range(40))
    (folder / "frame.csv").write_text("unit,county\n" + "".join(units))
    surveys = (folder / "redesign.toml").read_text().partition("# A new survey")[0]
    (folder / "all.toml").write_text(f'housing_frame = "frame.csv"\n{surveys}{MORE_SURVEYS}')
    for name, checkout in (("then", release), ("now", today)):
        script(checkout, "run_commands.py", f"../{name}", json.dumps(DRAWS | OTHERS), cwd=folder)
    return folder.parent


def holds(now, then):
    """Whether today's JSON has every field of the release's, with the same value."""
    if isinstance(then, dict):
        reworded = {"warnings", "max_margin_error", "duality_gap", "self_representing", "pair_rule"}
        return all(key in now and (key in reworded or holds(now[key], then[key])) for key in then)
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == (pytest.approx(then, rel=1e-9, abs=1e-12) if isinstance(then, float) else then)


@pytest.mark.parametrize("name", DRAWS | OTHERS)
def test_a_command_still_gives_every_file_column_and_field_and_the_same_sample(work, name):
    then, now = work / "then" / name, work / "now" / name
    assert holds(*(json.loads(side.with_suffix(".json").read_text()) for side in (now, then)))
    for path in (path for path in then.rglob("*") if path.is_file()):
        # The two files of messages are the stored format's own, and have changed with it.
        name_today = REPLACED.get(path.name, path.name)
        today = now / path.relative_to(then).with_name(name_today)
        assert today.exists()
        if path.suffix == ".csv":
            old, new = table(path), table(today)
            assert (new[0][: len(old[0])], len(new)) == (old[0], len(old))
        if path.name in ("housing_units.csv", "rotation.csv", "sample.csv"):
            assert [row[:2] for row in new] == [row[:2] for row in old]


@pytest.mark.parametrize("name", DRAWS)
def test_a_folder_of_the_release_passes_what_it_can_be_checked_for(work, name):
    reading = overlap_client.ReadOptions(columns={"mos": "population"} if name == "undrawn" else {})
    audit = overlap_client.verify(work / "then" / name, inputs=work / "in", reading=reading)
    assert audit.failed == {}
    assert "The stored request is what the input files say" not in audit.not_checked
    unknown = " ".join(audit.not_checked)
    assert "is the optimum" in unknown
    assert "The report says" in unknown
    assert not [check for check in audit.response.checks if "optimum" in check.name]


def test_a_folder_of_the_release_is_the_old_design_of_a_later_redesign(work):
    new = work / "in" / "labor" / "new.csv"
    for old in ("causey", "redesign/income"):
        result = overlap_client.maximize(work / "then" / old, new, seed=5, pool_size=200)
        assert "pooled" in set(result.strata["method"])
        assert result.response.round == 2
    result.save(work / "second")
    assert overlap_client.verify(work / "second").passed

    undeclared = overlap_client.maximize(work / "then/ernst", work / "in/income/new.csv")
    assert "pooled" not in set(undeclared.strata["method"])
    assert "never declared independent" in " ".join(undeclared.warnings)


def test_its_next_old_file_gets_fresh_numbers(work):
    result = overlap_client.maximize(work / "then/kim/next_old.csv", work / "in/kim/new.csv")
    assert result.response.round == 2


def test_the_releases_own_configuration_still_runs(work):
    assert overlap_client.redesign(work / "in/redesign.toml").seed == 2020
