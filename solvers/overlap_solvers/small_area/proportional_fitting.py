"""Structure-preserving estimation (Purcell and Kish): an old table fitted to current margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from overlap_solvers.arrays import Floats
from overlap_solvers.errors import Fault, FaultList, InfeasibleError
from overlap_solvers.small_area.estimates import column, ratio, sum_by

Labels = tuple[str, ...]
MOST_CYCLES = 5000
TOLERANCE = 1e-10


@dataclass(frozen=True)
class Margin:
    """Current totals, by the cells' labels in some of their dimensions, given by position."""

    dimensions: tuple[int, ...]
    totals: Mapping[Labels, float]


def _cannot(message: str, remedy: str, margin: int) -> InfeasibleError:
    return InfeasibleError(
        Fault("MARGINS_CANNOT_BE_MET", message, remedy, f"margins[{margin}].cells")
    )


def spree(cells: Mapping[Labels, float], margins: Sequence[Margin]) -> Floats:
    """The cells in the order given, scaled by iterative proportional fitting to every margin."""
    faults, fits = FaultList(), []
    table = column(faults, "cells[{}].value", list(cells.values()), len(cells), 0).copy()
    faults.check_range("margins", len(margins), 1, 100)
    width = min(map(len, cells), default=0)
    for at, margin in enumerate(margins):
        field = f"margins[{at}].cells"
        targets = column(
            faults, field + "[{}].value", list(margin.totals.values()), len(margin.totals), 0
        )
        for dimension in margin.dimensions:
            faults.check_range(f"margins[{at}].dimensions", dimension, 0, width - 1)
        faults.raise_if_any()
        position = {labels: row for row, labels in enumerate(margin.totals)}
        keys = [tuple(labels[d] for d in margin.dimensions) for labels in cells]
        for key in sorted(set(keys).difference(position)):
            faults.add(
                "MARGIN_INCOMPLETE",
                f"There is no total for {key}.",
                "Add it, as 0 if need be.",
                field,
            )
        fits.append((np.array([position.get(key, 0) for key in keys]), targets))
    faults.raise_if_any()
    for at, (_, targets) in enumerate(fits):
        if abs(targets.sum() - fits[0][1].sum()) > TOLERANCE * targets.sum():
            message = (
                f"This margin adds up to {targets.sum():.12g}, and the first to "
                f"{fits[0][1].sum():.12g}."
            )
            raise _cannot(message, "Scale them to one total.", at)
    for _ in range(MOST_CYCLES):
        misses = []
        for at, (groups, targets) in enumerate(fits):
            held = sum_by(groups, table, len(targets))
            for row in np.flatnonzero((held == 0) & (targets > 0))[:1]:
                message = (
                    f"The total for {list(margins[at].totals)[row]} is {targets[row]:g}, but "
                    "all its cells are zero."
                )
                raise _cannot(
                    message, "Give one of them a small starting value, or merge categories.", at
                )
            misses.append(ratio(np.abs(held - targets), np.maximum(held, targets), 0).max())
            table *= ratio(targets, held, 0)[groups]
        if max(misses) <= 10 * TOLERANCE:
            return table
    message = f"After {MOST_CYCLES:,} cycles a total is still off by {max(misses):.2%}."
    raise _cannot(
        message, "The margins contradict each other or the table's zeros.", int(np.argmax(misses))
    )
