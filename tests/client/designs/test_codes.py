import pytest

OLD = "fips,psu,mos,selected\n01001,a,10,1\n20010,b,30,0\n"


def counties(design):
    return [area.county for area in design.areas]


@pytest.mark.parametrize(
    "codes",
    [
        ("0500000US01001", "0500000US20010"),
        ("05000US01001", "05000US20010"),
        ("1.0010E+03", "2.0010E+04"),
        ('"1,001"', '"20,010"'),
        ("1.001", "20.010"),
        ("1 001", "20 010"),
    ],
)
def test_codes_match_however_they_are_spelled(designs, codes):
    read = designs(OLD, "GEO_ID,psu,mos\n{},a,20\n{},b,20\n".format(*codes))
    assert counties(read.request.new) == ["01001", "20010"]
    assert "were matched" in read.warnings[0]


def test_state_and_county_are_joined_to_match_a_crosswalk(designs):
    new = "STATE,COUNTY,psu,mos\n1,7,a,20\n20,9,b,20\n"
    read = designs(OLD, new, crosswalk="old,new\n01001,01007\n20010,20009\n")
    assert counties(read.request.new) == ["01007", "20009"]


def test_square_miles_are_no_county_codes(designs):
    old, new = "psu,area,mos\na,51.2,1\nb,7,3\n", "psu,area,mos\na,51.3,2\nb,7,2\n"
    assert counties(designs(old, new).request.new) == ["", ""]
    assert counties(designs(old, new, columns={"county": "area"}).request.new) == ["51.3", "7"]
    beside = designs(OLD, "fips,area,psu,mos\n01001,5,a,2\n20010,7,b,2\n")
    assert counties(beside.request.new) == ["01001", "20010"]


def test_whole_square_miles_are_warned_of_and_the_remedy_works(run, answer):
    files = {"o": "psu,area,mos\na,51,10\nb,7,30\n", "n": "psu,area,mos\na,52,20\nb,7,20\n"}
    assert "--map county= " in run("maximize o n", **files).stderr
    assert answer("maximize o n --map county=")["expected_overlap"] == pytest.approx(0.75)


def test_an_estimator_joins_counties_that_recur_in_each_state(answer):
    records = "state,county,y,weight\n1,1,2,10\n1,1,4,10\n2,1,1,10\n2,1,3,10\n"
    population = "state,county,count\n1,1,20\n2,1,20\n"
    areas = answer("estimate survey r p --area county --y y", r=records, p=population)["areas"]
    assert [(a["area"], a["estimate"]) for a in areas] == [("01001", 60), ("02001", 40)]
