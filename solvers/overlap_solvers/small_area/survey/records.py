"""Weighted survey records, checked, with the sums and variances that estimators take from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import FaultList
from overlap_solvers.small_area.estimates import SMALLEST, column, numbered, ratio, sum_by


@dataclass(frozen=True, kw_only=True)
class Records:
    """A value per record. `areas` and `groups` are the row and column of its cell, from 0."""

    areas: ArrayLike
    y: ArrayLike
    weights: ArrayLike
    groups: ArrayLike | None = None
    x: ArrayLike | None = None
    strata: Sequence[str] = ()
    psus: Sequence[str] = ()


class _Design:
    def __init__(self, records: Records, count: int, faults: FaultList) -> None:
        for name, labels in (("strata", records.strata), ("psus", records.psus)):
            if len(labels) not in (0, count):
                faults.add(
                    "LENGTH_MISMATCH", f"There are {len(labels)} labels.", f"Give {count}.", name
                )
        faults.raise_if_any()
        names, stratum = numbered(list(records.strata) or [""] * count)
        own = numbered(records.psus)[1] if records.psus else np.arange(count)
        keys, self.psu = np.unique(stratum * count + own, return_inverse=True)
        self.stratum = keys // count
        self.sizes = np.bincount(self.stratum)
        for h in np.flatnonzero(self.sizes == 1):
            message = f"Stratum {names[h]!r} has one PSU, which gives no variance."
            faults.add(
                "SINGLE_PSU",
                message,
                "Collapse it with a like stratum.",
                f"strata[{np.argmax(stratum == h)}]",
            )
        faults.raise_if_any()

    def variances(self, domains: Integers, scores: Floats, count: int) -> Floats:
        """Of each domain's sum of scores."""
        keys, cell = np.unique(self.psu * count + domains, return_inverse=True)
        totals = sum_by(cell, scores, len(keys))
        keys, part = np.unique(
            self.stratum[keys // count] * count + keys % count, return_inverse=True
        )
        n = self.sizes[keys // count]
        squares = sum_by(part, totals**2, len(keys)) - sum_by(part, totals, len(keys)) ** 2 / n
        return np.maximum(sum_by(keys % count, squares * n / (n - 1), count), 0)

    def covariance(self, groups: Integers, scores: Floats, count: int) -> Floats:
        totals = sum_by(self.psu * count + groups, scores, len(self.stratum) * count).reshape(
            -1, count
        )
        means = np.column_stack(
            [sum_by(self.stratum, t, len(self.sizes)) / self.sizes for t in totals.T]
        )
        away, n = totals - means[self.stratum], self.sizes[self.stratum]
        return np.asarray((away.T * (n / (n - 1))) @ away)


@dataclass(frozen=True, kw_only=True)
class Survey:
    """`size` is N and `known` is X, area by group. The other arrays have a value per record.

    A `hat_` is a weighted total by cell. A rate is y over x, and an error is a record's weighted
    residual from that rate.
    """

    design: _Design
    size: Floats
    known: Floats
    area: Integers
    group: Integers
    y: Floats
    x: Floats
    w: Floats

    def _by_cell(self, values: Floats) -> Floats:
        cells = self.area * self.size.shape[1] + self.group
        return sum_by(cells, values, self.size.size).reshape(self.size.shape)

    @cached_property
    def hat_y(self) -> Floats:
        return self._by_cell(self.w * self.y)

    @cached_property
    def hat_x(self) -> Floats:
        return self._by_cell(self.w * self.x)

    @cached_property
    def hat_n(self) -> Floats:
        return self._by_cell(self.w)

    @cached_property
    def sampled(self) -> NDArray[np.bool_]:
        return np.asarray(self.hat_n.any(axis=1))

    @cached_property
    def rates(self) -> Floats:
        return ratio(self.hat_y.sum(axis=0), self.hat_x.sum(axis=0), 0)

    @cached_property
    def errors(self) -> Floats:
        return self.w * (self.y - self.rates[self.group] * self.x)

    @cached_property
    def cell_rates(self) -> Floats:
        return ratio(self.hat_y, self.hat_x, 0)

    @property
    def cell_errors(self) -> Floats:
        """With the weights raised to the cell's known total."""
        cell = self.area, self.group
        weights = ratio(self.known, self.hat_x, 0)[cell] * self.w
        return weights * (self.y - self.cell_rates[cell] * self.x)

    @property
    def loadings(self) -> Floats:
        """How much of each group's weighted total a ratio-synthetic estimate takes."""
        return ratio(self.known, self.hat_x.sum(axis=0), 0)

    @property
    def psus_by_area(self) -> Integers:
        m = len(self.size)
        return np.bincount(np.unique(self.design.psu * m + self.area) % m, minlength=m)

    def area_variances(self, scores: Floats) -> Floats:
        return self.design.variances(self.area, scores, len(self.size))

    def group_covariance(self, scores: Floats) -> Floats:
        return self.design.covariance(self.group, scores, self.size.shape[1])


def survey_of(
    faults: FaultList, records: Records, counts: ArrayLike, totals: ArrayLike | None
) -> Survey:
    """Raises any faults that it finds together with those already in `faults`."""
    n = np.size(records.y)
    m, g = (*np.shape(counts), 1)[:2]
    size = known = column(faults, "cells", counts, m * g, 0).reshape(m, g)
    if records.x is not None:
        known = column(faults, "cells", () if totals is None else totals, m * g, 0).reshape(m, g)
    y = column(faults, "y[{}]", records.y, n)
    w = column(faults, "weights[{}]", records.weights, n, SMALLEST)
    x = np.ones(n) if records.x is None else column(faults, "x[{}]", records.x, n, 0)
    area, group = column(faults, "unit_areas[{}]", records.areas, n, 0), np.zeros(n)
    if records.groups is not None:
        group = column(faults, "groups[{}]", records.groups, n, 0)
    faults.check_range("unit_areas", area.max(initial=0), 0, m - 1)
    faults.check_range("groups", group.max(initial=0), 0, g - 1)
    return Survey(
        design=_Design(records, n, faults),
        size=size,
        known=known,
        area=area.astype(np.int64),
        group=group.astype(np.int64),
        y=y,
        x=x,
        w=w,
    )
