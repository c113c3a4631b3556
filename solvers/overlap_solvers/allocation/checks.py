"""Checks of the columns that these methods take."""

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.errors import FaultList, invalid

LARGEST = 1e18


def require_length(found: int, count: int, field: str) -> None:
    if found != count:
        message = f"There are {found:,} values for {count:,} rows."
        raise invalid("LENGTHS_DIFFER", message, "Give one for each.", field)


def require_column(
    values: Floats, count: int, field: str, low: float, high: float, *, whole: bool = False
) -> None:
    require_length(len(values), count, field)
    is_good = (low <= values) & (values <= high)
    if whole:
        is_good &= values == np.rint(values)
    faults = FaultList()
    remedy = f"Give a {'whole ' if whole else ''}number from {low:g} to {high:g}."
    for at in np.flatnonzero(~is_good):
        faults.add("OUT_OF_RANGE", f"The value is {values[at]:.10g}.", remedy, f"{field}[{at}]")
    faults.raise_if_any()
