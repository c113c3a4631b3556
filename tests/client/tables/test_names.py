from overlap_client.tables.names import clear_of


def test_a_table_that_has_been_through_twice_still_has_no_two_columns_of_one_name():
    theirs = ["firm", "input_stratum", "Stratum", "weight"]
    assert clear_of(theirs, ["stratum", "weight"]) == [
        "firm",
        "input_stratum",
        "input_input_Stratum",
        "input_weight",
    ]
