from hypothesis import given, strategies as st

from overlap_client import read_table
from overlap_client.tables import write_csv

IDS = st.text("=+-@'\"0,;|\t\n <a1.é", min_size=1).filter(
    lambda text: text == text.strip() and text != "."
)


@given(
    st.lists(
        st.tuples(IDS, st.floats(allow_nan=False, allow_infinity=False)), min_size=1, max_size=6
    )
)
def test_what_we_write_reads_back_and_is_no_formula(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_csv(path, ("psu", "mos"), rows)
    table = read_table(path, expect=("psu", "mos"))
    assert list(zip(table.text("psu"), table.numbers("mos"), strict=True)) == rows
    assert not any(cell.startswith(("=", "@")) for cell in table.cells("psu"))
