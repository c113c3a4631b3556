"""A request's options, from their names on the command line."""

from typing import Any

from overlap_api.v1 import design_pb2, overlap_pb2


def overlap_options(
    method: str | None, backend: str | None, old_pairs: str | None, **flags: Any
) -> overlap_pb2.MaximizeOverlapRequest:
    def constant(prefix: str, name: str | None) -> str:
        return f"{prefix}_{name or 'unspecified'}".upper().replace("-", "_")

    return overlap_pb2.MaximizeOverlapRequest(
        method=overlap_pb2.OverlapMethod.Value(constant("overlap_method", method)),
        backend=overlap_pb2.Backend.Value(constant("backend", backend)),
        old=design_pb2.OldDesign(
            pair_rule=design_pb2.PairRule.Value(constant("pair_rule", old_pairs))
        ),
        **flags,
    )
