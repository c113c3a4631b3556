"""Everything that the commands print. Results go to stdout, all else to stderr."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from overlap_client.errors import OverlapError, OverlapWarning
from overlap_client.results.summary import Listing, as_text, visible

if TYPE_CHECKING:
    from overlap_client.results.result import Result


def print_line(text: str = "") -> None:
    print(visible(text))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> None:
    print(as_text([Listing(header, list(rows), align)]))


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


def print_result(result: "Result[Any]", *, json: bool) -> None:
    print(result.to_json() if json else result)


def print_warnings(texts: Iterable[str]) -> None:
    for text in texts:
        print(f"warning: {visible(text)}", file=sys.stderr)


@contextmanager
def printing_warnings() -> Iterator[None]:
    """Print each of our warnings as it arises, whatever Python's filters say."""
    with warnings.catch_warnings():
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if category is OverlapWarning:
                print_warnings([str(message)])
            else:
                show_others(message, category, *where, **more)

        warnings.simplefilter("always", OverlapWarning)
        warnings.showwarning = show
        yield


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
