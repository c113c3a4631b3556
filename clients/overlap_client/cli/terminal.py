"""Everything that the commands print. Results go to stdout, all else to stderr."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from overlap_client.errors import OverlapError


def visible(text: str) -> str:
    """`text` with control characters spelled out, so that an id cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def print_line(text: str = "") -> None:
    print(visible(text))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> None:
    """Print aligned columns. `align` has one of ``<`` and ``>`` for each column."""
    lines = [list(header), *([visible(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, align, widths, strict=True)
        print("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())


def print_json(message: Any, reading_warnings: Iterable[str] = ()) -> None:
    """Print a response, with the warnings from reading its input added to its own."""
    from google.protobuf.json_format import MessageToJson

    for warning in reading_warnings:
        message.warnings.add(code="READING", message=warning)
    print(
        MessageToJson(
            message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
        )
    )


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {visible(warning)}", file=sys.stderr)


def print_error(error: OverlapError) -> None:
    for fault in error.faults:
        print(f"error: {visible(str(fault))} [{fault.code}]", file=sys.stderr)
    if error.omitted:
        print(f"error: ... and {error.omitted} more.", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that moves a bar, if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(label, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
