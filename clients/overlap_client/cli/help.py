"""How `--help` is laid out: commands by task, and a command's own options before the shared."""

from dataclasses import fields
from typing import Any

from typer.core import TyperGroup

from overlap_client.cli.connection import Connection
from overlap_client.cli.reading import Reading

# Each command is a module of `commands` with an attribute of the same name: a function, or a
# `typer.Typer` where the command has subcommands.
TASKS = {
    "Redesign a household survey": ("psus", "cluster", "maximize", "redesign"),
    "Draw from an approved plan, and audit": ("draw", "verify"),
    "Design a business survey": ("stratify", "allocate", "coordinate"),
    "Go to the field, weight and estimate": ("field", "weight", "estimate"),
    "Run the service": ("serve", "health"),
}
SHARED_OPTIONS = {
    "Output": ("out", "force", "json"),
    "Reading tables": tuple(field.name for field in fields(Reading)),
    "Where to compute": tuple(field.name for field in fields(Connection)),
}


def _write(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows)


def write_options(command: Any, ctx: Any, formatter: Any) -> None:
    """A group counts as shared only where the command has all of it."""
    parameters = command.get_params(ctx)
    names = {parameter.name for parameter in parameters}
    shared = {title: group for title, group in SHARED_OPTIONS.items() if names.issuperset(group)}
    heading_of = {name: heading for heading, group in shared.items() for name in group}
    sections: dict[str, list[tuple[str, str]]] = {
        heading: [] for heading in ("Arguments", "Options", *shared)
    }
    for parameter in parameters:
        own = "Arguments" if parameter.param_type_name == "argument" else "Options"
        if row := parameter.get_help_record(ctx):
            sections[heading_of.get(parameter.name, own)].append(row)
    _write(formatter, sections)


class Commands(TyperGroup):
    """Lists each command with the whole first sentence of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        def row(name: str) -> tuple[str, str]:
            return name, self.commands[name].get_short_help_str(limit=500)

        tasks = {"Commands": tuple(self.commands)} if ctx.parent else TASKS
        _write(formatter, {task: list(map(row, names)) for task, names in tasks.items()})
