"""The least variance for n units, as a constrained shortest path through boundary positions.

At a price per sampled unit the strata decouple, and the cheapest path less price * n bounds every
design's variance from below. Each boundary is first known only to lie in a cell of positions.
Cells whose bound is above the best design so far are dropped and the others split, until single
positions are left. A pass over (stratum, position, units so far) then closes the gap.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf

import numpy as np

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.stratification.methods import kernels
from overlap_solvers.stratification.population import Population

# A design counts as better only if it is better by this share: less is rounding.
TOLERANCE = 1e-10
FIRST_CELLS = 16
# At each level, a good design is sought among this many of each boundary's best cells.
PROMISING = 3
# Prices at which only variance counts, and only units.
FREE, DEAR = 1e-290, 1e290


class OutOfEffortError(Exception):
    """The steps allowed were used up."""


@dataclass(frozen=True)
class Graph:
    """`tolls[b]` is what boundary b adds to the objective at each position."""

    population: Population
    terms: Floats
    tolls: dict[int, Floats]
    first_cells: Integers

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.population.least_size), float(self.population.spec.min_sample_size)

    def strata(self, path: Integers) -> Floats:
        return kernels.describe(self.population.sums, self.terms, path)

    def toll(self, path: Integers) -> float:
        return sum(float(toll[path[b]]) for b, toll in self.tolls.items())

    def value(self, path: Integers, n: int) -> float:
        return kernels.best_sizes(self.strata(path), self.terms, self.limits[1], float(n))[
            1
        ] + self.toll(path)


class _Layout:
    """The cells of every boundary, laid end to end for the kernels."""

    def __init__(self, graph: Graph, cells: list[Integers]) -> None:
        self.cells = np.concatenate(cells)
        self.first = np.array([0, *accumulate(map(len, cells))])
        self.parts = [slice(start, end) for start, end in pairwise(self.first.tolist())]
        self.tolls = np.zeros(len(self.cells))
        for b, toll in graph.tolls.items():
            least = np.minimum.reduceat(toll, cells[b].ravel())[::2]
            self.tolls[self.parts[b]] = np.minimum(least, toll[cells[b][:, 1]])
        self._given = (graph.population.sums, graph.terms, graph.limits)

    def to_finish(self, price: float) -> tuple[Floats, Integers]:
        return kernels.to_finish(*self._given, self.cells, self.first, self.tolls, price)


def _as_cells(points: Iterable[int]) -> Integers:
    return np.array(sorted(points)).repeat(2).reshape(-1, 2)


def first_cells(population: Population) -> Integers:
    """Cells of equal counts, cut again by equal widths and ever finer towards the top."""
    distinct, count = population.distinct, len(population.distinct)
    by_width = distinct.searchsorted(np.linspace(distinct[0], distinct[-1], FIRST_CELLS // 2))
    others = [np.linspace(0, count, FIRST_CELLS), count - np.geomspace(1, count, FIRST_CELLS)]
    cuts = np.unique(np.concatenate([by_width, *others]).round().astype(np.int64))
    return np.column_stack([cuts[:-1], cuts[1:] - 1])


class PathSearch:
    """Looks for the design of n units with the least objective below `cutoff`."""

    def __init__(self, graph: Graph, n: int, cutoff: float, steps: float, price: float) -> None:
        self.graph, self.n, self.cutoff, self.steps = graph, n, cutoff, steps
        self.price = price
        self._hull: list[Integers] = []
        self.found: Integers | None = None
        # The best design seen, whether or not it is below the cutoff.
        self._guide, self._guide_value = np.zeros(0, np.int64), inf

    def _offer(self, path: Integers) -> None:
        value = self.graph.value(path, self.n)
        if value < self._guide_value:
            self._guide, self._guide_value = path, value
        if value < self.cutoff:
            self.found, self.cutoff = path, value - TOLERANCE * abs(value)

    def _spend(self, steps: float) -> None:
        self.steps -= steps
        if self.steps <= 0:
            raise OutOfEffortError

    def _reprice(self, points: _Layout) -> None:
        """Find the price that gives these positions' best bound: where two designs' lines cross."""
        graph = self.graph

        def cheapest(price: float) -> tuple[float, float, Integers]:
            path = points.cells[points.to_finish(price)[1], 0]
            sizes, variance = kernels.sizes_at(
                graph.strata(path), graph.terms, graph.limits[1], price
            )
            return sizes.sum(), variance + graph.toll(path), path

        many = few = cheapest(self.price)
        if few[0] > self.n:
            few = cheapest(2 * self.price)
            few = few if few[0] <= self.n else cheapest(DEAR)
        elif few[0] < self.n:
            many = cheapest(self.price / 2)
            if many[0] <= self.n and (many := cheapest(FREE))[0] <= self.n:
                self.price = FREE
        while few[0] <= self.n < many[0]:
            self.price = max((few[1] - many[1]) / (many[0] - few[0]), FREE)
            between = cheapest(self.price)
            if not few[0] < between[0] < many[0]:
                break
            many, few = (between, few) if between[0] > self.n else (many, between)
        self._hull = [many[2], few[2]]
        self._offer(many[2])
        self._offer(few[2])

    def _label(self, points: _Layout, finish: Floats, cutoff: float) -> Integers | None:
        graph, positions = self.graph, points.cells[:, 0].copy()
        room = cutoff + self.price * self.n - finish
        layers = [np.zeros((1, 4))]
        for h, (start, end) in enumerate(pairwise(points.parts)):
            labels, self.steps = kernels.extend(
                graph.population.sums,
                graph.terms,
                h,
                graph.limits,
                positions[start],
                positions[end],
                layers[-1],
                points.tolls[end],
                room[end],
                self.price,
                self.n,
                self.steps,
            )
            self._spend(0)
            if not len(labels):
                return None
            layers.append(labels)
        label, path = len(layers[-1]) - 1, []
        for labels, part in zip(layers[::-1], points.parts[::-1], strict=True):
            path.append(positions[part][int(labels[label, 0])])
            label = int(labels[label, 3])
        return np.array(path[::-1])

    def _close_gap(self, points: _Layout) -> None:
        """Labels multiply with the gap that they are allowed, so narrow gaps are tried first."""
        finish, _ = points.to_finish(self.price)
        bound = finish[0] - self.price * self.n
        trial, gap = bound, (self.cutoff - bound) / 256
        while trial < self.cutoff:
            gap *= 4
            trial = min(max(bound + gap, np.nextafter(trial, inf)), self.cutoff)
            if (path := self._label(points, finish, trial)) is not None:
                self._offer(path)

    def _survivors(self, cells: list[Integers]) -> tuple[list[Integers], list[Floats]]:
        """The cells through which a design below the cutoff may pass, and their bounds."""
        self._spend(sum(len(a) * len(b) for a, b in pairwise(cells)))
        graph, layout = self.graph, _Layout(self.graph, cells)
        after = layout.to_finish(self.price)[0] - self.price * self.n
        so_far, kept, bounds = np.zeros(1), cells[:1], [np.zeros(1)]
        for h, part in enumerate(layout.parts[1:]):
            so_far, _ = kernels.sweep(
                graph.population.sums,
                graph.terms,
                h,
                graph.limits,
                kept[h],
                cells[h + 1],
                so_far,
                self.price,
                True,
            )
            so_far += layout.tolls[part]
            bound = so_far + after[part]
            alive = bound < self.cutoff
            if not alive.any():
                return [], []
            so_far = so_far[alive]
            kept.append(cells[h + 1][alive])
            bounds.append(bound[alive])
        return kept, bounds

    def run(self, known: list[Integers], *, first_will_do: bool) -> None:
        """`known` holds admissible paths, of which one needs at most n units."""
        for path in known:
            self._offer(path)
        end, inner = known[0][-1], self.graph.first_cells
        cells = [np.array([[0, 0]]), *[inner] * (len(known[0]) - 2), np.array([[end, end]])]
        likely = [(some.sum(axis=1) // 2).tolist() for some in cells]
        while True:
            anchors = np.array([*known, self._guide, *self._hull]).T.tolist()
            points = [_as_cells({*some, *more}) for some, more in zip(likely, anchors, strict=True)]
            self._reprice(_Layout(self.graph, points))
            if first_will_do and self.found is not None:
                return
            cells, bounds = self._survivors(cells)
            if not cells:
                return
            if all((some[:, 0] == some[:, 1]).all() for some in cells):
                break
            likely = []
            for some, bound, at in zip(cells, bounds, self._guide, strict=True):
                near = np.abs(some.sum(axis=1) - 2 * at).argsort()[:PROMISING]
                chosen = some[np.concatenate([bound.argsort()[:PROMISING], near])]
                likely.append((kernels.split(chosen).sum(axis=1) // 2).tolist())
            cells = list(map(kernels.split, cells))
        anchors = np.array([known[0], self._guide]).T.tolist()
        points = [
            _as_cells({*some[:, 0].tolist(), *more})
            for some, more in zip(cells, anchors, strict=True)
        ]
        last = _Layout(self.graph, points)
        self._reprice(last)
        self._close_gap(last)
