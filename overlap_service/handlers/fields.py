"""Fields between messages and the solvers: like-named values, and the seed."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.draws import new_seed


def given_fields(message: Any, *left_out: str) -> dict[str, Any]:
    """The plain fields that the message sets, so that a dataclass's defaults fill in the rest."""
    return {
        field.name: tuple(value) if field.is_repeated else value
        for field, value in message.ListFields()
        if not (field.message_type or field.enum_type or field.name in left_out)
    }


def plain_fields(result: Any, *left_out: str) -> dict[str, Any]:
    """A dataclass's fields as keyword arguments for a message."""
    values = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in left_out}
    return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in values.items()}


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def seed_of(request: Any) -> int:
    return int(request.seed) if request.HasField("seed") else new_seed()
