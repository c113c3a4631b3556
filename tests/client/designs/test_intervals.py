import pandas as pd
import pytest

from overlap_api.v1.design_pb2 import NewArea
from overlap_api.v1.redesign_pb2 import SamplingIntervals
from overlap_client import InvalidInputError, read_table
from overlap_client.designs.intervals import sampling_intervals

AREAS = [NewArea(state="KS", stratum="KS/1"), NewArea(state="NE", stratum="007")]


@pytest.mark.parametrize(
    ("columns", "due"),
    [
        ({"SI": [2500]}, {"national": 2500}),
        ({"state": [20, "NE"], "SI": [900, 800]}, {"by_state": {"KS": 900, "NE": 800}}),
        (
            {"state": ["KS", "", "NE", ""], "stratum": [1, 7, "", ""], "interval": [5, 6, 7, 8]},
            {"by_stratum": {"KS/1": 5, "007": 6}, "by_state": {"NE": 7}, "national": 8},
        ),
    ],
)
def test_intervals_by_stratum_state_and_nation(columns, due):
    table = read_table(pd.DataFrame(columns))
    assert sampling_intervals(table, AREAS) == SamplingIntervals(**due)


def test_two_intervals_for_one_place_are_refused():
    table = read_table(pd.DataFrame({"region": ["a", "b"], "SI": [900, 800]}))
    with pytest.raises(InvalidInputError, match="row 1, column SI: '800' is a second interval"):
        sampling_intervals(table, AREAS)
