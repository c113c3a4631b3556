"""`overlap serve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from overlap_client.security import read_secret, read_token


def _setting(name: str, text: str, **more: Any) -> Any:
    flag = "--" + name.replace("_", "-")
    return typer.Option(flag, envvar=f"OVERLAP_{name.upper()}", help=text, **more)


def serve(
    host: Annotated[str, _setting("host", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, _setting("port", "0 takes a free one.", min=0, max=65535)] = 50051,
    workers: Annotated[int | None, _setting("workers", "One a core by default.", min=1)] = None,
    max_queue: Annotated[int, _setting("max_queue", "Calls that may wait.", min=0)] = 64,
    max_message_bytes: Annotated[
        int | None, _setting("max_message_bytes", "Of a request.", min=1, max=2**31 - 1)
    ] = None,
    max_rows: Annotated[int | None, _setting("max_rows", "Of a table.", min=1)] = None,
    max_stratum_psus: Annotated[
        int | None, _setting("max_stratum_psus", "In a stratum.", min=1)
    ] = None,
    max_lp_size: Annotated[
        int | None, _setting("max_lp_size", "Numbers in a problem.", min=1)
    ] = None,
    max_solve_seconds: Annotated[
        int | None, _setting("max_solve_seconds", "Of a call.", min=1)
    ] = None,
    tls_cert: Annotated[Path | None, _setting("tls_cert", "The server's certificate, PEM.")] = None,
    tls_key: Annotated[Path | None, _setting("tls_key", "Its key, PEM.")] = None,
    client_ca: Annotated[
        Path | None, _setting("client_ca", "Demand certificates from this CA.")
    ] = None,
    token_file: Annotated[Path | None, _setting("token_file", "Demand this bearer token.")] = None,
    insecure: Annotated[bool, _setting("insecure", "Allow any address without those.")] = False,
    metrics_port: Annotated[
        int | None, _setting("metrics_port", "For Prometheus.", min=0, max=65535)
    ] = None,
    metrics_host: Annotated[str, _setting("metrics_host", "Where to serve metrics.")] = "127.0.0.1",
) -> None:
    """Run the gRPC server."""
    from overlap_client.direct import as_client_errors
    from overlap_service.call import usable_cores
    from overlap_service.limits import Limits
    from overlap_service.serving import server

    limits = {
        "max_message_bytes": max_message_bytes,
        "max_rows": max_rows,
        "max_stratum_psus": max_stratum_psus,
        "max_lp_size": max_lp_size,
        "max_solve_seconds": max_solve_seconds,
    }
    settings = server.Settings(
        host=host,
        port=port,
        workers=workers or usable_cores(),
        max_queue=max_queue,
        limits=Limits(**{name: value for name, value in limits.items() if value is not None}),
        metrics_host=metrics_host,
        metrics_port=metrics_port,
        certificate=read_secret(tls_cert),
        key=read_secret(tls_key),
        client_ca=read_secret(client_ca),
        token=read_token(token_file),
        insecure=insecure,
    )
    with as_client_errors():
        server.serve(settings)
