"""From a file's bytes, or a data frame, to a grid. A format is told by its content."""

from overlap_client.errors import OverlapError
from overlap_client.tables.decoding import decode
from overlap_client.tables.formats.delimited import split_text
from overlap_client.tables.formats.size import too_large
from overlap_client.tables.grid import Grid, refusal
from overlap_client.tables.options import ReadOptions

__all__ = ["file_grid", "too_large"]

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


def _binary_grid(kind: str, data: bytes, name: str, options: ReadOptions) -> Grid:
    if kind == "a workbook":
        from overlap_client.tables.formats.workbook import workbook_grid

        return workbook_grid(data, name, options)
    if kind == "Parquet":
        from overlap_client.tables.formats.typed import parquet_grid

        return parquet_grid(data, name, options)
    from overlap_client.tables.formats.packages import package_grid

    return package_grid(kind, data, name, options)


def file_grid(data: bytes, name: str, options: ReadOptions) -> Grid:
    kind = next((kind for start, kind in SIGNATURES if data.startswith(start)), None)
    if kind is None:
        warnings: list[str] = []
        grid = split_text(decode(data, name, options.encoding, warnings), name, options)
        grid.warnings += warnings
        return grid
    try:
        return _binary_grid(kind, data, name, options)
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
