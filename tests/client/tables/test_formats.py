import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt

from overlap_client import InvalidInputError, ReadOptions, read_table


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))


@pytest.mark.parametrize(("cell", "words"), [("#DIV/0!", "error"), ("=2*3", "never calculated")])
def test_a_cell_without_a_value_is_refused_even_in_the_last_row(path, cell, words):
    workbook(["size"], [4], [9], [cell]).save(path)
    with pytest.raises(InvalidInputError, match=f"row 4, column size.*{words}"):
        read_table(path).numbers("size", allow_missing=True)


def test_a_stored_result_is_used_unless_it_is_a_writers_placeholder(path):
    workbook(["id", "size"], ["a", "=2*3"]).save(path)
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    rewrite(path, empty, b"<v>0</v>")
    with pytest.raises(InvalidInputError, match="never calculated"):
        read_table(path).numbers("size")
    rewrite(path, b'fullCalcOnLoad="1"', b"")
    assert read_table(path).numbers("size") == [0]


def test_hidden_rows_columns_and_sheets(path):
    book = workbook(["id", "size", "old"], ["a", 4, 1], ["b", 9, 1], ["c", 7, 1])
    book.active.row_dimensions[3].hidden = True
    book.active.column_dimensions["C"].hidden = True
    lookup = book.create_sheet("Lookup")
    lookup.append(["size"])
    lookup.append([1])
    lookup.sheet_state = "hidden"
    book.save(path)
    table = read_table(path)
    assert table.numbers("size") == [4, 9, 7]
    for words, warning in zip(("'Lookup'", "row 3", "'old'"), table.warnings, strict=True):
        assert words in warning
    assert read_table(path, ReadOptions(hidden_rows="drop")).numbers("size") == [4, 7]
    assert len(read_table(path, ReadOptions(hidden_rows="keep")).warnings) == 2
    assert read_table(f"{path}#Lookup").numbers("size") == [1]


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([("id", "size"), ("a", 4), ("b",)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(1, "#REF!")
    sheet.row(1).hidden = True
    book.save(str(path))


def write_ods(path):
    def cell(text, facts='office:value-type="string"'):
        return f"<table:table-cell {facts}><text:p>{text}</text:p></table:table-cell>"

    number = cell(4, 'office:value-type="float" office:value="4"')
    error = cell("#REF!", 'office:value-type="string" office:string-value="" x:value-type="error"')
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "x")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">'
            f"<table:table-row>{cell('id')}{cell('size')}</table:table-row>"
            f'<table:table-row table:visibility="collapse">{cell("a")}{number}</table:table-row>'
            f"<table:table-row>{cell('b')}{error}</table:table-row>"
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.parametrize("write", [write_xls, write_ods])
def test_other_workbooks_show_their_errors_and_hidden_rows(path, write):
    write(path)
    table = read_table(path)
    assert "row 2" in table.warnings[0]
    with pytest.raises(InvalidInputError, match="row 3, column size: '#REF!'"):
        table.numbers("size", allow_missing=True)


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize(
    ("codes", "labels", "due"),
    [
        ([1, 1], {1: "No", 2: "Yes"}, [False, False]),
        ([1, 2], {1: "1. Yes", 2: "2. No"}, [True, False]),
        ([1, 2], {1: "Not selected", 2: "Selected"}, [False, True]),
        ([0, 1], {0: "Reserve", 1: "Main"}, [False, True]),
        ([1, 1], {1: "Reserve", 2: "Main"}, None),
        ([0, 9], {0: "No", 9: "Refused"}, None),
    ],
)
def test_a_flag_is_read_by_its_label(path, write, codes, labels, due):
    frame = pd.DataFrame({"id": ["a", "b"], "selected": codes})
    write(frame, str(path), variable_value_labels={"selected": labels})
    if due is None:
        with pytest.raises(InvalidInputError, match=r"labelled '(Reserve|Refused)'"):
            read_table(path).flags("selected")
    else:
        assert read_table(path).flags("selected") == due


def test_labels_among_numbers(path):
    frame = pd.DataFrame({"works": [2, 1, 9], "hours": [40, 99, 97], "psu": [1, 2, 2]})
    labels = {
        "works": {1: "No", 2: "Yes", 9: "Don't know"},
        "hours": {97: "97 or more", 99: "Missing"},
        "psu": {1: "North", 2: "South"},
    }
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
    table = read_table(path)
    assert str(table.numbers("works", allow_missing=True)) == "[1.0, 0.0, nan]"
    assert str(table.numbers("hours", allow_missing=True)) == "[40.0, nan, 97.0]"
    assert "labelled '97 or more'" in table.warnings[-1]
    assert table.text("psu") == ["1", "2", "2"]


def test_a_value_declared_missing_is_neither_a_number_nor_no(path):
    frame = pd.DataFrame({"id": ["a", "b"], "x": [1.0, 8.0]})
    stata = frame.assign(x=pd.Series([1.0, "a"], dtype=object))
    for write in (
        lambda: pyreadstat.write_sav(frame, str(path), missing_ranges={"x": [{"lo": 8, "hi": 9}]}),
        lambda: pyreadstat.write_dta(stata, str(path), missing_user_values={"x": ["a"]}),
    ):
        write()
        for method in ("numbers", "flags"):
            with pytest.raises(InvalidInputError, match=r"row 2, column x.*missing"):
                getattr(read_table(path), method)("x")


@pytest.mark.skipif(not hasattr(pyreadstat, "write_sas7bdat"), reason="This pyreadstat only reads")
def test_a_sas_data_set(path):
    frame = pd.DataFrame({"county": ["01001", "35013"], "name": ["A", "Doña"], "mos": [5.5, None]})
    pyreadstat.write_sas7bdat(frame, str(path))
    table = read_table(path)
    assert (table.text("county"), table.text("name")) == (["01001", "35013"], ["A", "Doña"])
    assert str(table.numbers("mos", allow_missing=True)) == "[5.5, nan]"


def test_a_transport_file_that_is_not_utf8(path):
    pyreadstat.write_xport(pd.DataFrame({"name": ["Do?a", "B"], "mos": [5, 7]}), str(path))
    path.write_bytes(path.read_bytes().replace(b"Do?a", b"Do\xf1a"))
    table = read_table(path)
    assert (table.text("name"), "--encoding" in table.warnings[0]) == (["Doña", "B"], True)
    assert read_table(path, ReadOptions(encoding="cp1250")).text("name") == ["Dońa", "B"]


def test_parquet_decimals_bytes_and_repeated_names(path):
    long = [Decimal(2**53 + 1), Decimal(2**53 + 2)]
    arrays = [
        pa.array(long, pa.decimal128(22, 2)),
        pa.array(["Doña".encode(), b"B"]),
        pa.array([Decimal("1.250"), Decimal("980")]),
        *(pa.array([n, n]) for n in (1, 2)),
    ]
    pq.write_table(pa.Table.from_arrays(arrays, ["psu", "name", "mos", "picks", "picks"]), path)
    table = read_table(path)
    assert table.text("psu") == ["9007199254740993", "9007199254740994"]
    assert (table.text("name"), table.numbers("mos")) == (["Doña", "B"], [1.25, 980])
    with pytest.raises(InvalidInputError, match=r"could each be picks\. Rename one\.$"):
        table.numbers("picks")


def test_a_long_id_stored_as_a_float_is_refused():
    with pytest.raises(InvalidInputError, match="lost its last digits"):
        read_table(pd.DataFrame({"psu": [1e17 + 16, 1e17 + 32]})).text("psu")
