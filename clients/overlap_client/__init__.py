"""The Python client of overlap-service. See docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from overlap_client.errors import (
    DeadlineExceededError,
    Fault,
    InfeasibleError,
    InternalError,
    InvalidInputError,
    LimitExceededError,
    OverlapError,
    OverlapWarning,
    UnauthenticatedError,
    UnavailableError,
)

if TYPE_CHECKING:
    from overlap_client.client import AsyncClient, Client
    from overlap_client.designs import read_designs
    from overlap_client.functions.cluster import cluster
    from overlap_client.results.clustering import ClusterResult
    from overlap_client.security import Security
    from overlap_client.tables import ReadOptions, read_table

__all__ = [
    "AsyncClient",
    "Client",
    "ClusterResult",
    "DeadlineExceededError",
    "Fault",
    "InfeasibleError",
    "InternalError",
    "InvalidInputError",
    "LimitExceededError",
    "OverlapError",
    "OverlapWarning",
    "ReadOptions",
    "Security",
    "UnauthenticatedError",
    "UnavailableError",
    "cluster",
    "read_designs",
    "read_table",
]

# Imported on first use, so that `overlap --help` starts quickly.
_HOMES = {
    "AsyncClient": "client",
    "Client": "client",
    "ClusterResult": "results.clustering",
    "ReadOptions": "tables",
    "Security": "security",
    "cluster": "functions.cluster",
    "read_designs": "designs",
    "read_table": "tables",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
