import pytest

from overlap_solvers import redesign
from overlap_solvers.errors import InvalidInputError


def test_a_stratums_interval_beats_its_states_which_beats_the_nations():
    given = redesign.Intervals(2000, {"SD": 500}, {"c": 100})
    assert redesign.stratum_intervals(
        given, [("a", "KS"), ("b", "SD"), ("c", "SD"), ("c", "KS")]
    ) == {"a": 2000, "b": 500, "c": 100}
    with pytest.raises(InvalidInputError, match="'a' spans states"):
        redesign.stratum_intervals(given, [("a", "KS"), ("a", "SD"), ("c", "SD")])
