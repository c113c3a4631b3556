import pytest

FIRMS = "a,b,c\n" + "".join(f"{n},{n * n},{n % 3}\n" for n in range(1, 9))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("stratify f --strata 2 --n 4 --column a --column=b", "--column was given 2 times"),
        ("stratify f --strata 2 --n 4 --column x --map x=a --map x=b", "--map 'x=a' is not used"),
        ("estimate fay-herriot f --area a --direct c --direct b --standard-error a", "last, 'b'"),
    ],
)
def test_a_value_that_a_repeated_option_replaces_is_warned_of(run, command, words):
    finished = run(command, f=FIRMS)
    assert (finished.status, words in finished.stderr) == (0, True)


def test_a_name_that_the_locale_could_not_decode_still_finds_its_column(answer):
    undecoded = "año".encode().decode("ascii", "surrogateescape")
    content = FIRMS.replace("a", "año", 1)
    assert answer(f"stratify f --strata 2 --n 4 --column {undecoded}", f=content)["n"] == 4


def test_a_repeatable_option_or_a_switch_is_not(run):
    flags = "--json --json --na-value x --na-value y --min-sample-size 2"
    assert run(f"stratify f --strata 2 --n 4 --column a {flags}", f=FIRMS).stderr == ""
