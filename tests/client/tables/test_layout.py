import pytest

from overlap_client import InvalidInputError

DATA = "Elm County,120,45\nOak County,340,101\nAsh County,95,33\n"
HEADER = "name,people,homes\n"


@pytest.mark.parametrize(
    "foot",
    [
        "Note: rounded.,,\nHow to cite:,,\nReleased in May,,\n",
        "\nFigures are provisional\n",
        "Release date: 3 May\n",
        "(1) Revised\n(2) Estimated\n",
        "The estimates are based on the last census and on registers.\n",
        "Source: Office of Statistics, Population Division, 2020, table 4\nUpdated yearly\n",
        "Source:,Census\n",
        "* a\n* b\n* c\n* d\n* e\n",
    ],
)
def test_notes_at_the_foot_are_left_out_in_one_warning(read, foot):
    table = read(HEADER + DATA + foot)
    assert table.numbers("people") == [120, 340, 95]
    assert ["notes" in warning for warning in table.warnings] == [True]


@pytest.mark.parametrize("foot", ["Fir County,,\n", "\nFir County\n", "Fir County,,\nNote: x\n"])
def test_a_last_unit_without_values_is_no_note(read, foot):
    with pytest.raises(InvalidInputError, match="missing value"):
        read(HEADER + DATA + foot).numbers("people")


@pytest.mark.parametrize(
    ("head", "column"),
    [
        ("NAME,B01_001E,B25_001E\nArea Name,Estimate!!Total,Estimate!!Total\n", "B01_001E"),
        ("NAME,B01_001E,B25_001E\nArea Name,People,Homes\n", "People"),
        (HEADER + ",(thousands),(thousands)\n", "people"),
        (HEADER + "---,-,\n", "people"),
        ("Details,Values,More\nplace,people,\n", "people"),
        ("Table 1\nArea,Population,\n,2020,2021\n", "2020"),
        ("Area,Population,Homes\n,2020,2020\n", "Population"),
        ("Area,People,\n,Estimate,Margin\n", "Estimate"),
    ],
)
def test_a_header_of_two_rows(read, head, column):
    table = read(head + DATA, expect=[column])
    assert table.numbers(column) == [120, 340, 95]
    assert "second header" in table.warnings[-1]


def test_a_name_that_spans_columns_goes_before_those_that_recur(read):
    head = "Area,Base,Men,,Women,\n,,2020,2021,2020,2021\n"
    table = read(head + "a,1,2,3,4,5\nb,6,7,8,9,10\nc,1,1,1,1,1\n")
    assert table.headers == ["Area", "Base", "Men 2020", "Men 2021", "Women 2020", "Women 2021"]


@pytest.mark.parametrize("first", ["Fir County,unknown,unknown", "Fir County,12O,7", "Fir,ten,4"])
def test_a_bad_first_record_is_no_header(read, first):
    with pytest.raises(InvalidInputError, match=r"row 2, column people.*not a number"):
        read(f"{HEADER}{first}\n{DATA}").numbers("people")


def test_many_rows_that_are_too_long_get_one_message(read):
    with pytest.raises(InvalidInputError, match="300 rows") as caught:
        read("id,value\n" + "a,1\n" * 400 + "b,1,5\n" * 300)
    assert len(caught.value.faults) == 1
