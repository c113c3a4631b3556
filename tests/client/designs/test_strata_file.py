import pandas as pd
import pytest

from overlap_client import Client, InvalidInputError, read_designs

COUNTIES = "county,psu,mos\n1,01,10\n2,01,30\n3,02,25\n4,03,7\n"
STRATA = "psu,stratum,picks,mos\n1,A,1,40\n2,A,1,25\n3,B,1,7\n"


def test_separate_files_give_the_request_of_the_joined_ones(examples):
    whole = {
        side: pd.read_csv(examples / f"labor/{side}.csv", dtype=str) for side in ("old", "new")
    }
    apart = {}
    for side, frame in whole.items():
        own = [name for name in ("stratum", "picks", "probability", "selected") if name in frame]
        apart[side] = frame.drop(columns=own)
        apart[f"{side}_strata"] = frame[["psu", *own]].drop_duplicates()[::-1]
    assert read_designs(**apart).request == read_designs(**whole).request


def test_ids_that_start_again_are_joined_by_state(designs):
    counties = "county,state,psu,mos\n1,KS,1,10\n2,KS,2,30\n3,NE,1,25\n"
    strata = "state,psu,stratum\nNE,1,n\nKS,1,k\nKS,2,k\n"
    read = designs(None, counties, new_strata=strata, nest_within="state")
    assert [area.stratum for area in read.request.new.areas] == ["KS/k", "KS/k", "NE/n"]


def test_a_psus_size_is_shared_among_its_counties_and_never_repeated(designs):
    read = designs(None, COUNTIES.replace("mos", "hu"), new_strata=STRATA.replace("40", "80"))
    assert [area.mos for area in read.request.new.areas] == [20, 60, 25, 7]
    other = designs(None, COUNTIES, new_strata=STRATA.replace("40", "80"))
    assert "new_strata, row 2, column mos: '80' is not the sum" in other.warnings[-1]


@pytest.mark.parametrize(
    ("counties", "strata", "words"),
    [
        (COUNTIES, STRATA + "4,B,1,9\n", "new_strata, row 5, column psu: '4' has no county"),
        (COUNTIES + "5,04,9\n", STRATA, "new, row 6, column psu: '04' has no row"),
        (COUNTIES, STRATA + "3,A,1,7\n", "row 5, column psu: '3' is listed twice"),
        ("county,psu,mos,stratum\n1,1,4,A\n2,2,5,A\n3,3,7,A\n", STRATA, "row 4, column stratum"),
        (COUNTIES.replace("mos", "x"), STRATA, "Add mos or housing_units"),
    ],
)
def test_files_that_do_not_fit_together_are_refused(designs, counties, strata, words):
    with pytest.raises(InvalidInputError, match=words):
        designs(None, counties, new_strata=strata)


def test_the_services_fault_is_placed_in_the_file_that_holds_it(designs):
    read = designs(COUNTIES, COUNTIES, new_strata=STRATA.replace("B,1", "B,2"))
    expected = pytest.raises(InvalidInputError, match="new_strata, row 4, column picks")
    with expected, Client() as client, read.places.locating():
        client.maximize_overlap(read.request)
