"""`overlap verify`."""

from pathlib import Path
from typing import Annotated

import typer

from overlap_client.cli import terminal
from overlap_client.cli.connection import Connection
from overlap_client.cli.options import Json, with_option_groups


@with_option_groups
def verify(
    folder: Annotated[Path, typer.Argument(help="A result of redesign or maximize.")],
    json: Json = False,
    *,
    connection: Connection,
) -> None:
    """Audit a result folder, without an LP solver. Exits with 1 if a check fails."""
    from overlap_api.v1.redesign_pb2 import VerifyRedesignResponse
    from overlap_client.results.audit import audit_folder

    with connection.client() as client:
        checks = audit_folder(folder, client)
    if json:
        terminal.print_json(VerifyRedesignResponse(checks=checks))
    else:
        rows = (
            ("passed" if check.passed else "FAILED", check.name, check.detail) for check in checks
        )
        terminal.print_table(("Result", "Check", "Detail"), rows, "<<<")
    raise typer.Exit(not all(check.passed for check in checks))
