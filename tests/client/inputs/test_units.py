import pytest

COMMAND = "estimate fay-herriot f --area area --direct rate --standard-error se"
RATES, ERRORS = (15.5, 22.3, 12.0, 8.4, 21.0, 19.6), (1.9, 2.2, 2.5, 2.9, 1.6, 2.3)


def areas(rate, error):
    pairs = enumerate(zip(RATES, ERRORS, strict=True))
    return "area,rate,se\n" + "".join(f"a{at},{rate(r)},{error(e)}\n" for at, (r, e) in pairs)


def signed(value):
    return f"{value}%"


def as_share(value):
    return round(value / 100, 4)


@pytest.mark.parametrize(("rate", "error"), [(signed, str), (str, signed)])
def test_a_percent_sign_on_one_of_estimate_and_error_is_refused(run, rate, error):
    finished = run(COMMAND, f=areas(rate, error))
    assert (finished.status, "MIXED_UNITS" in finished.stderr) == (2, True)


def test_either_remedy_gives_the_same_estimates_in_its_own_unit(answer):
    both, neither = (answer(COMMAND, f=areas(form, form)) for form in (signed, str))
    due = [area["estimate"] / 100 for area in neither["areas"]]
    assert [area["estimate"] for area in both["areas"]] == pytest.approx(due)
    assert both["warnings"] == neither["warnings"] == []


@pytest.mark.parametrize(
    ("rate", "error", "words"), [(signed, as_share, "% signs"), (as_share, str, "one unit")]
)
def test_units_that_may_differ_are_warned_of(run, rate, error, words):
    finished = run(COMMAND, f=areas(rate, error))
    assert (finished.status, words in finished.stderr) == (0, True)


def test_a_tolerance_in_percent_is_warned_of(run):
    content = "county,mos,x\n1,5,1\n2,6,2\n3,7,4\n4,6,3\n"
    assert "write 0.05" in run("cluster f --target x --strata 2 --tolerance 5", f=content).stderr
