"""The options that say where a command computes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from overlap_client.client import Client


@dataclass(frozen=True)
class Connection:
    server: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Compute on this server.")
    ] = None

    def client(self) -> "Client":
        from overlap_client.client import Client

        return Client()
