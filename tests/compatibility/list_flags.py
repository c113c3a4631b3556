"""Prints every command's arguments and flags as JSON."""

import json

import typer

from overlap_client.cli.app import build


def describe(command, path):
    parameters = {}
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter) + 1}"]
        for name in names:
            parameters[name] = {
                "required": parameter.required,
                "is_flag": getattr(parameter, "is_flag", False),
                "multiple": parameter.multiple,
                "variable": parameter.envvar,
                "choices": list(getattr(parameter.type, "choices", ())),
            }
    yield path, parameters
    for name, inner in getattr(command, "commands", {}).items():
        yield from describe(inner, f"{path} {name}")


print(json.dumps(dict(describe(typer.main.get_command(build([])), "overlap"))))
