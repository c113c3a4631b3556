import pytest


def test_a_ratio_is_spread_over_sampled_and_unsampled_areas(answer):
    result = answer(
        "estimate survey s p --area area --y y --method ratio-synthetic",
        s="area,y,weight\n1,2,10\n1,4,10\n2,1,10\n2,3,10\n",
        p="area,count\n01,40\n02,10\n03,30\n",
    )
    assert [area["estimate"] for area in result["areas"]] == pytest.approx([100, 25, 75])


def test_yes_and_no_are_counted_and_groups_match_however_spelled(answer):
    records = "area,age,y,weight\na,1,yes,10\na,1,no,10\na,2,yes,10\na,2,yes,10\n"
    population = "area,age,count\na,01,40\na,02,10\na,Total,50\n"
    command = "estimate survey s p --area area --y y --group age --method post-stratified"
    assert answer(command, s=records, p=population)["areas"][0]["estimate"] == pytest.approx(30)
