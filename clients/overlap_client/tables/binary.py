"""Workbooks, the statistical packages' files, Parquet and data frames."""

import io
from collections.abc import Iterable, Sequence
from decimal import Decimal
from importlib import import_module
from numbers import Real
from typing import Any

from overlap_client.errors import Fault, LimitExceededError, OverlapError
from overlap_client.tables.grid import Cell, Grid, refusal, some
from overlap_client.tables.options import ReadOptions

SIGNATURES = (
    (b"PK\x03\x04", "a workbook"),
    (b"\xd0\xcf\x11\xe0", "a workbook"),
    (b"PAR1\x15", "Parquet"),
    (b"HEADER RECORD*******LIB", "SAS transport"),
    (bytes(12) + b"\xc2\xea\x81\x60", "SAS"),
    (b"<stata_dta>", "Stata"),
    *((bytes([release, order, 1]), "Stata") for release in range(104, 116) for order in (1, 2)),
    (b"$FL2", "SPSS"),
    (b"$FL3", "SPSS"),
)
READSTAT = {"SAS transport": "xport", "SAS": "sas7bdat", "Stata": "dta", "SPSS": "sav"}
# A packed file may grow to this many times the limit on a file's size.
UNPACKED = 8


def binary_format(data: bytes) -> str | None:
    return next((name for start, name in SIGNATURES if data.startswith(start)), None)


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or (isinstance(value, int) and abs(value) > 2**53):
        return str(value)
    if isinstance(value, Real | Decimal):
        return float(value) if value == value else ""
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def _from_columns(name: str, columns: Iterable[tuple[object, Iterable[Any]]], first: int) -> Grid:
    named = [[str(header), *map(_cell, values)] for header, values in columns]
    rows: list[Sequence[Cell]] = list(zip(*named, strict=True))
    return Grid(name, rows, range(first - 1, first - 1 + len(rows)), named=True)


def frame_grid(frame: Any) -> Grid:
    """A pandas or Polars frame. Its rows are numbered by position, from 0."""
    if hasattr(frame, "iloc"):
        frame = frame.reset_index(drop=not any(frame.index.names))
        return _from_columns("data frame", ((h, c.tolist()) for h, c in frame.items()), 0)
    return _from_columns("data frame", ((h, frame[h].to_list()) for h in frame.columns), 0)


def too_large(name: str, options: ReadOptions) -> LimitExceededError:
    message = f"The file is too large for the limit of {options.max_file_mb:,} MB."
    remedy = "Keep only the rows and columns that are needed, or raise --max-file-mb."
    return LimitExceededError(Fault("FILE_TOO_LARGE", message, remedy, place=name))


def _require_small(unpacked: float, name: str, options: ReadOptions) -> None:
    if unpacked > UNPACKED * options.max_file_mb * 2**20:
        raise too_large(name, options)


def _workbook(data: bytes, name: str, options: ReadOptions) -> Grid:
    import zipfile

    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _require_small(sum(part.file_size for part in archive.infolist()), name, options)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    titles = book.sheet_names
    if options.sheet is None:
        chosen = [title for title in titles if book.get_sheet_by_name(title).height] or titles[:1]
    else:
        chosen = [title for title in titles if title.casefold() == options.sheet.casefold()]
        chosen = chosen or [t for place, t in enumerate(titles, 1) if str(place) == options.sheet]
    if len(chosen) != 1:
        remedy = "Choose one with --sheet, or as FILE#SHEET."
        raise refusal("WHICH_SHEET", name, f"Its sheets are {some(titles)}.", remedy)
    sheet = book.get_sheet_by_name(chosen[0])
    _require_small(8 * (sheet.total_height + 1) * (sheet.total_width + 1), name, options)
    rows: list[Sequence[Cell]] = [
        [_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)
    ]
    return Grid(f"{name}, sheet {chosen[0]}", rows, range(1, len(rows) + 1))


def _read(kind: str, data: bytes, name: str, options: ReadOptions) -> Grid:
    if kind == "a workbook":
        return _workbook(data, name, options)
    if kind == "Parquet":
        file = import_module("pyarrow.parquet").ParquetFile(io.BytesIO(data))
        _require_small(8 * file.metadata.num_rows * file.metadata.num_columns, name, options)
        return _from_columns(name, file.read(use_threads=False).to_pydict().items(), 1)
    read = getattr(import_module("pyreadstat"), f"read_{READSTAT[kind]}")
    columns, _ = read(io.BytesIO(data), encoding=options.encoding, output_format="dict")
    return _from_columns(name, columns.items(), 1)


def binary_grid(kind: str, data: bytes, name: str, options: ReadOptions) -> Grid:
    try:
        return _read(kind, data, name, options)
    except OverlapError:
        raise
    except ImportError:
        remedy = 'Install the extra "formats": pip install ".[formats]" in the project\'s folder.'
        message = f"Reading {kind} needs a package that is not installed."
        raise refusal("EXTRA_NOT_INSTALLED", name, message, remedy) from None
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        message = f"This starts like {kind} but cannot be read as such ({error})."
        remedy = "Unpack it if it is an archive, remove any password, or save it again."
        raise refusal("NOT_A_TABLE", name, message, remedy) from None
