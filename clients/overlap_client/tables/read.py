"""Opens a table in any format that we know, telling the format by its content."""

import gc
import os
import sys
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from overlap_client.tables.binary import binary_format, binary_grid, frame_grid, too_large
from overlap_client.tables.decoding import decode
from overlap_client.tables.delimited import split_text
from overlap_client.tables.grid import Grid, refusal
from overlap_client.tables.layout import table_in
from overlap_client.tables.options import ReadOptions
from overlap_client.tables.table import Table


def bytes_of(path: str, name: str, options: ReadOptions) -> bytes:
    limit = options.max_file_mb * 2**20
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limit + 1)
        elif os.path.getsize(path) > limit:
            raise too_large(name, options)
        else:
            with open(path, "rb") as file:
                data = file.read() if os.path.isfile(path) else file.read(limit + 1)
    except OSError as error:
        remedy = "Check the path, and that you may read the file."
        raise refusal("FILE_NOT_READABLE", name, f"{error.strerror}.", remedy) from None
    if len(data) > limit:
        raise too_large(name, options)
    return data


def _file_grid(path: str, options: ReadOptions) -> tuple[Grid, bytes]:
    if "#" in path and not os.path.exists(path):
        path, _, sheet = path.rpartition("#")
        options = replace(options, sheet=sheet)
    name = "standard input" if path == "-" else path
    data = bytes_of(path, name, options)
    if kind := binary_format(data):
        return binary_grid(kind, data, name, options), data
    warnings: list[str] = []
    grid = split_text(decode(data, name, options.encoding, warnings), name, options)
    return replace(grid, warnings=warnings), data


def read_table(
    source: str | os.PathLike[str] | Any,
    options: ReadOptions | None = None,
    *,
    expect: Collection[str] = (),
) -> Table:
    """Read a path, ``-`` for standard input, or a data frame.

    `expect` names columns that help to tell the header from titles above it.
    """
    options = options or ReadOptions()
    # The collector would walk a million fresh rows again and again, and find no garbage.
    collecting = gc.isenabled()
    gc.disable()
    try:
        if isinstance(source, str | os.PathLike):
            grid, data = _file_grid(os.fspath(source), options)
        else:
            grid, data = frame_grid(source), b""
        table = table_in(grid, options, [*expect, *options.columns.values()])
        return replace(table, content=data)
    finally:
        if collecting:
            gc.enable()
