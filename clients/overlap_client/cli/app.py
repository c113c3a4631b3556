"""The entry point: finds the command, and turns errors into messages and exit statuses."""

import atexit
import gc
import os
import sys
from importlib import import_module

import typer

from overlap_client.cli.help import TASKS, Commands
from overlap_client.cli.options import Command
from overlap_client.cli.terminal import escape_unprintable, print_error, printing_warnings
from overlap_client.errors import (
    InfeasibleError,
    InvalidInputError,
    LimitExceededError,
    OverlapError,
)

COMMANDS = [name for names in TASKS.values() for name in names]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"overlap {version('overlap-service')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Redesign a survey: keep its PSUs, set its stratum boundaries, estimate for small areas.

    A PSU is a primary sampling unit, such as a group of counties. Each command has its own --help.
    """


def build(arguments: list[str]) -> typer.Typer:
    """The application, holding only the command that `arguments` name, for a quick start."""
    app = typer.Typer(
        cls=Commands,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for name in [first for first in arguments[:1] if first in COMMANDS] or COMMANDS:
        command = getattr(import_module(f"overlap_client.cli.commands.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, cls=Commands)
        else:
            app.command(name, cls=Command)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Exits with 0, with 2 for bad input or usage, or with 1."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # Our matrices are small, and starting a BLAS thread pool costs more than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the imported modules for cycles, as they load and again at exit, finds nothing
    # and takes a sixth of a small command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    escape_unprintable()
    try:
        with printing_warnings():
            build(arguments)(arguments, prog_name="overlap")
    except OverlapError as error:
        print_error(error)
        refused = isinstance(error, InvalidInputError | InfeasibleError | LimitExceededError)
        sys.exit(2 if refused else 1)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
