"""Finds the handler of an RPC, by name.

The RPC `SolveErnst` of the service in overlap.proto is the function `solve_ernst` in
`overlap_service.handlers.overlap`. It takes the request and a `Call`, and returns the response
or, for a streaming RPC, yields the responses.
"""

import re
from collections.abc import Callable
from importlib import import_module
from typing import Any

from google.protobuf.descriptor import MethodDescriptor

from overlap_service.call import Call

# The .proto files that define a service.
SERVICE_FILES = ("overlap", "stratification", "cluster", "redesign", "small_area")


def handler_of(method: MethodDescriptor) -> Callable[[Any, Call], Any]:
    module = method.containing_service.file.name.rpartition("/")[2].removesuffix(".proto")
    function = re.sub(r"(?<!^)(?=[A-Z])", "_", method.name).lower()
    handler: Callable[[Any, Call], Any]
    handler = getattr(import_module(f"overlap_service.handlers.{module}"), function)
    return handler
