"""What no request may hold, wherever it is: NaN, infinities and unknown enum values."""

from functools import cache
from math import isfinite
from typing import Any

from google.protobuf.message import Message

from overlap_solvers.errors import FaultList


@cache
def _suspects(descriptor: Any) -> list[tuple[str, bool, Any]]:
    """The name of each field that can be wrong, whether it repeats, and its descriptor."""
    return [
        (field.name, field.is_repeated, field)
        for field in descriptor.fields
        if field.type in (field.TYPE_DOUBLE, field.TYPE_ENUM, field.TYPE_MESSAGE)
    ]


def _walk(message: Any, path: str, faults: FaultList) -> None:
    for name, repeated, field in _suspects(message.DESCRIPTOR):
        value = getattr(message, name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            for key, item in value.items():
                if isinstance(item, float) and not isfinite(item):
                    place = f"{path}{name}[{key!r}]"
                    faults.add(
                        "NOT_FINITE", f"The value is {item}.", "Give a finite number.", place
                    )
            continue
        if field.type == field.TYPE_DOUBLE and isfinite(sum(value) if repeated else value):
            continue
        if field.message_type and not repeated and not message.HasField(name):
            continue
        for index, item in enumerate(value if repeated else (value,)):
            place = f"{path}{name}[{index}]" if repeated else path + name
            if field.message_type:
                _walk(item, place + ".", faults)
            elif field.enum_type and item not in field.enum_type.values_by_number:
                remedy = f"Use one of {', '.join(field.enum_type.values_by_name)}."
                faults.add("UNKNOWN_ENUM_VALUE", f"The value {item} is unknown.", remedy, place)
            elif not isfinite(item):
                faults.add("NOT_FINITE", f"The value is {item}.", "Give a finite number.", place)


def require_well_formed(request: Message) -> None:
    faults = FaultList()
    _walk(request, "", faults)
    faults.raise_if_any()
