import pytest


def test_a_ratio_is_spread_over_sampled_and_unsampled_areas(answer):
    result = answer(
        "estimate survey s p --area area --y y --method ratio-synthetic",
        s="area,y,weight\n1,2,10\n1,4,10\n2,1,10\n2,3,10\n",
        p="area,count\n01,40\n02,10\n03,30\n",
    )
    assert [area["estimate"] for area in result["areas"]] == pytest.approx([100, 25, 75])
