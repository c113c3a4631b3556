import numpy as np
import pytest

from overlap_client.maps.layout import WIDTH, map_of_points


def grid(name, longitudes, latitudes):
    return {f"{name}{x},{y}": (x, y) for x in longitudes for y in latitudes}


def test_far_territories_are_insets_that_hold_their_own_points():
    alaska = grid("AK", (178, -162, -150), (55, 60))
    hawaii = grid("HI", (-157, -155), (20,))
    drawn = map_of_points(grid("", range(-120, -70, 2), range(30, 48, 2)) | alaska | hawaii)
    assert [set(inset.codes) for inset in drawn.insets] == [set(alaska), set(hawaii)]
    for code, (x, y) in drawn.centres.items():
        holding = [
            inset
            for inset in drawn.insets
            if 0 < x - inset.left < inset.width and 0 < y - inset.top < inset.height
        ]
        assert holding == [inset for inset in drawn.insets if code in inset.codes]
        assert 0 < x < WIDTH
        assert 0 < y < drawn.height
    assert drawn.centres["AK178,55"][0] < drawn.centres["AK-162,55"][0]


@pytest.mark.parametrize(("longitude", "latitude"), [(0, 0), (20, 60), (179.5, -40)])
def test_north_is_up_and_distances_are_in_proportion(longitude, latitude):
    east = (longitude + 1 / np.cos(np.radians(latitude)) + 180) % 360 - 180
    points = {"o": (longitude, latitude), "n": (longitude, latitude + 1), "e": (east, latitude)}
    centres = map_of_points(points).centres
    up, right = (complex(*centres[code]) - complex(*centres["o"]) for code in "ne")
    assert up.imag < 0
    assert right / up == pytest.approx(1j, abs=0.03)


def test_points_in_one_place_are_drawn_and_a_single_one_is_not():
    assert map_of_points({"a": (1, 2)}) is None
    centres = map_of_points({"a": (1, 2), "b": (1, 2)}).centres
    assert centres["a"] == centres["b"]
    assert centres["a"][0] == WIDTH / 2
