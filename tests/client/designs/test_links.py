import pytest

from overlap_client import InvalidInputError

OLD, NEW = "county,psu,mos\n1,a,10\n2,b,30\n", "county,psu,mos\n7,x,20\n8,y,20\n"
HEADER = "tract,old,new,housing_units\n"


def test_the_rows_of_one_pair_of_counties_are_added_up(designs):
    read = designs(OLD, NEW, crosswalk=HEADER + "t1,1,7,5\nt2,2,7,3\nt3,1,7,12\nt4,2,8,\nt5,2,8,\n")
    links = [(c.old_county, c.new_county, c.housing_units) for c in read.request.crosswalk]
    assert links == [("1", "7", 17), ("2", "7", 3), ("2", "8", 0)]
    assert not read.request.crosswalk[2].HasField("housing_units")
    assert read.places.locate("crosswalk[2].new_county") == "crosswalk, row 5, column new"


@pytest.mark.parametrize("units", ["", "-2"])
def test_a_part_that_cannot_be_added_is_refused(designs, units):
    with pytest.raises(InvalidInputError, match="row 3, column housing_units"):
        designs(OLD, NEW, crosswalk=HEADER + f"t1,1,7,5\nt2,1,7,{units}\nt3,2,8,1\n")
