"""Sample sizes for given strata, under limits on the CVs of totals in any domains.

Sampling is simple random without replacement in each stratum, so in a domain with total T

    CV = sqrt(sum over its strata of N^2 S^2 (1/n - 1/N)) / |T|.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum, sqrt

import numpy as np

from overlap_solvers.allocation.checks import LARGEST, require_column, require_length
from overlap_solvers.allocation.problem import ROUNDING, Problem
from overlap_solvers.allocation.search import MAX_NODES, best_precision, least_cost
from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.errors import (
    MAX_FAULTS,
    Fault,
    FaultList,
    InfeasibleError,
    InternalError,
    Notice,
    invalid,
)

MOST_UNITS = 1e9
# The least sample that lets a stratum's variance be estimated.
USUAL_LEAST = 2


@dataclass(frozen=True)
class Target:
    """A variable's mean and standard deviation in each stratum."""

    means: Floats
    deviations: Floats


@dataclass(frozen=True)
class Strata:
    """`domains` has, for each kind of domain, the one that each stratum lies in.

    By default a unit costs 1, and a sample has from 2 units to all. `least` and `most` are cut
    down to a stratum's `units`.
    """

    units: Floats
    targets: Mapping[str, Target]
    domains: Mapping[str, Sequence[str]] = field(default_factory=dict)
    costs: Floats | None = None
    least: Floats | None = None
    most: Floats | None = None


@dataclass(frozen=True)
class Limit:
    """On the whole population, or in each domain of the kind `by`, or in that `domain` alone.

    A limit for one domain takes the place of the limit for each.
    """

    target: str
    cv: float
    by: str = ""
    domain: str = ""


@dataclass(frozen=True)
class Precision:
    """`price` is about what would be saved if this CV could be 1% larger: 0.0505 for 0.05."""

    target: str
    by: str
    domain: str
    limit: float
    cv: float
    binds: bool
    price: float


@dataclass(frozen=True)
class Allocation:
    """`ratio` is the greatest CV over its limit.

    `bound` is what no allocation can go below: a cost or, with a budget, a ratio.
    """

    sample_sizes: Integers
    cost: float
    ratio: float
    bound: float
    proven: bool
    precisions: list[Precision]
    warnings: list[Notice]


@dataclass(frozen=True)
class _Row:
    """A limit in one domain. `source` is the path of the `Limit` that it came from."""

    limit: Limit
    source: str
    strata: Integers
    total: float

    def __str__(self) -> str:
        where = f" where {self.limit.by} is {self.limit.domain!r}" if self.limit.by else ""
        return f"{self.limit.target}{where}"


def _check_strata(strata: Strata) -> None:
    if not (count := len(strata.units)):
        raise invalid("NO_STRATA", "There are no strata.", "Give at least one.", "units")
    require_column(strata.units, count, "units", 1, MOST_UNITS, whole=True)
    if strata.costs is not None:
        require_column(strata.costs, count, "costs", 1e-6, 1e12)
        if strata.costs.max() > 1e6 * strata.costs.min():
            message = "One unit costs over a million times as much as another."
            raise invalid("OUT_OF_RANGE", message, "Give all costs in the same money.", "costs")
    for name, sizes in (("least", strata.least), ("most", strata.most)):
        if sizes is not None:
            require_column(sizes, count, name, 1, MOST_UNITS, whole=True)
    for at, target in enumerate(strata.targets.values()):
        require_column(target.means, count, f"targets[{at}].means", -LARGEST, LARGEST)
        require_column(target.deviations, count, f"targets[{at}].deviations", 0, LARGEST)
    for at, labels in enumerate(strata.domains.values()):
        require_length(len(labels), count, f"domains[{at}].labels")


def _size_bounds(strata: Strata) -> tuple[Integers, Integers]:
    upper = strata.units if strata.most is None else np.minimum(strata.most, strata.units)
    if strata.least is None:
        return np.minimum(USUAL_LEAST, upper).astype(np.int64), upper.astype(np.int64)
    lower, faults = np.minimum(strata.least, strata.units), FaultList()
    for at in np.flatnonzero(lower > upper):
        message = f"At most {upper[at]:.0f} units may be taken, but at least {lower[at]:.0f} must."
        faults.add("BOUNDS_CROSS", message, "Change one of the two.", f"most[{at}]")
    faults.raise_if_any()
    return lower.astype(np.int64), upper.astype(np.int64)


def _members(strata: Strata) -> dict[str, dict[str, list[int]]]:
    """The strata of each domain of each kind. The whole population has no name."""
    members: dict[str, dict[str, list[int]]] = {kind: {} for kind in strata.domains}
    for kind, labels in strata.domains.items():
        for at, label in enumerate(labels):
            members[kind].setdefault(label, []).append(at)
    return members | {"": {"": list(range(len(strata.units)))}}


def _check_limits(
    limits: Sequence[Limit], strata: Strata, members: Mapping[str, Mapping[str, list[int]]]
) -> None:
    faults, seen = FaultList(), set()
    if not limits:
        faults.add("NO_LIMITS", "No CV has a limit.", "Give at least one.", "limits")
    for at, limit in enumerate(limits):
        path = f"limits[{at}]"
        if not 1e-6 <= limit.cv < 1:
            remedy = "Give a share from 0.000001 to under 1, such as 0.05 for 5%."
            faults.add("OUT_OF_RANGE", f"The CV is {limit.cv:g}.", remedy, f"{path}.cv")
        if limit.target not in strata.targets:
            message, remedy = f"{limit.target!r} is unknown.", "Give its means and deviations."
            faults.add("UNKNOWN_ID", message, remedy, f"{path}.target")
        if limit.by not in members or (limit.domain and not limit.by):
            message, remedy = (
                f"{limit.by!r} is no kind of domain.",
                "Name one that the strata have.",
            )
            faults.add("UNKNOWN_ID", message, remedy, f"{path}.by")
        elif limit.domain and limit.domain not in members[limit.by]:
            message = f"No stratum has {limit.domain!r} as its {limit.by}."
            faults.add("UNKNOWN_ID", message, "Spell it as the strata do.", f"{path}.domain")
        if (name := (limit.target, limit.by, limit.domain)) in seen:
            message = f"{limit.target!r} already has a limit in the same domains."
            faults.add("DUPLICATE", message, "Keep one of the two.", path)
        seen.add(name)
    faults.raise_if_any()


def _rows(
    strata: Strata, limits: Sequence[Limit], require_size: Callable[[int], None]
) -> list[_Row]:
    members = _members(strata)
    _check_limits(limits, strata, members)
    count = sum(1 if limit.domain else len(members[limit.by]) for limit in limits)
    require_size(count * len(strata.units))
    rows: dict[tuple[str, str, str], _Row] = {}
    for at, limit in enumerate(limits):
        totals = strata.units * strata.targets[limit.target].means
        for domain in [limit.domain] if limit.domain else members[limit.by]:
            if limit.domain or (limit.target, limit.by, domain) not in rows:
                inside = np.array(members[limit.by][domain])
                own = Limit(limit.target, limit.cv, limit.by, domain)
                row = _Row(own, f"limits[{at}]", inside, abs(fsum(totals[inside])))
                rows[limit.target, limit.by, domain] = row
    return list(rows.values())


def _spreads(strata: Strata, rows: Sequence[_Row]) -> Floats:
    spreads, faults = np.zeros((len(rows), len(strata.units))), FaultList()
    for spread, row in zip(spreads, rows, strict=True):
        scatter = (strata.units * strata.targets[row.limit.target].deviations)[row.strata]
        if row.total <= max(1e-6 * scatter.max(), 1 / LARGEST):
            message = f"The total of {row} is {row.total:g}, too near 0 to have a CV."
            faults.add("NO_CV", message, "Set limits only where there is a total.", row.source)
        else:
            ratios = scatter / row.total
            # Less than this is lost in rounding anyway, and its square could underflow.
            spread[row.strata] = (np.where(ratios > 1e-30, ratios, 0) / row.limit.cv) ** 2
    faults.raise_if_any()
    return spreads


def _cv(strata: Strata, row: _Row, sizes: Integers) -> float:
    """From the definition, and not from the arrays that the search used."""
    units, taken = strata.units[row.strata], sizes[row.strata]
    deviations = strata.targets[row.limit.target].deviations[row.strata]
    return sqrt(fsum(units * (units - taken) / taken * deviations**2)) / row.total


def _require_reachable(strata: Strata, rows: Sequence[_Row], problem: Problem) -> None:
    faults = [
        Fault(
            "UNREACHABLE",
            f"With the largest samples allowed, the CV of {rows[at]} is "
            f"{_cv(strata, rows[at], problem.upper):.6g}, and its limit is {rows[at].limit.cv:g}.",
            "Loosen the limit, or allow more units.",
            rows[at].source,
        )
        for at in np.flatnonzero(problem.loads(problem.upper) > 1 + ROUNDING).tolist()
    ]
    if faults:
        raise InfeasibleError(*faults[:MAX_FAULTS], omitted=len(faults[MAX_FAULTS:]))


def _warnings(problem: Problem, sizes: Integers, proven: bool, ratio: float) -> list[Notice]:
    warnings = []
    if not proven:
        message = "The search stopped before it proved these sizes the best. See the bound."
        warnings.append(Notice("NOT_PROVEN", message, "max_nodes"))
    if ratio > 1 + ROUNDING:
        message = f"This does not meet every limit: a CV is {ratio:.6g} times its own."
        warnings.append(Notice("LIMITS_MISSED", message, "budget"))
    if single := np.count_nonzero((sizes == 1) & (problem.units > 1)):
        message = (
            f"One unit is sampled in {single:,} of the strata, too few to estimate a variance."
        )
        warnings.append(Notice("SINGLE_UNIT", message))
    return warnings


def allocate(
    strata: Strata,
    limits: Sequence[Limit],
    *,
    budget: float | None = None,
    max_nodes: int = MAX_NODES,
    require_size: Callable[[int], None] = lambda size: None,
) -> Allocation:
    """The cheapest whole sample sizes that meet every limit.

    With a `budget`, those within it that make the greatest CV over its limit least.
    `require_size` is told the number of strata times limits, and may refuse it.

    >>> sales = Target(means=np.array([10.0, 50.0]), deviations=np.array([4.0, 30.0]))
    >>> found = allocate(Strata(np.array([900.0, 100.0]), {"sales": sales}), [Limit("sales", 0.05)])
    >>> int(found.sample_sizes.sum()), found.proven
    (74, True)
    """
    _check_strata(strata)
    faults = FaultList()
    faults.check_range("budget", budget, 0, LARGEST)
    faults.check_range("max_nodes", max_nodes, 0, 10**9)
    faults.raise_if_any()
    rows = _rows(strata, limits, require_size)
    costs = np.ones(len(strata.units)) if strata.costs is None else strata.costs
    units = strata.units.astype(np.int64)
    problem = Problem(_spreads(strata, rows), units, costs, *_size_bounds(strata))
    if budget is None:
        _require_reachable(strata, rows, problem)
        solution = least_cost(problem, max_nodes=max_nodes)
    else:
        solution = best_precision(problem, budget, max_nodes=max_nodes)
    sizes, cost = solution.sizes, fsum(costs * solution.sizes)
    precisions = [
        Precision(
            row.limit.target,
            row.limit.by,
            row.limit.domain,
            limit=row.limit.cv,
            cv=_cv(strata, row, sizes),
            binds=price > 0,
            price=price * (1.01**2 - 1),
        )
        for row, price in zip(rows, solution.prices.tolist(), strict=True)
    ]
    ratio = max(precision.cv / precision.limit for precision in precisions)
    is_over = ratio > 1 + ROUNDING if budget is None else cost > budget * (1 + 4 * ROUNDING)
    if is_over or (sizes < problem.lower).any() or (sizes > problem.upper).any():
        raise InternalError(Fault("INTERNAL", "The sizes failed their check.", "Report this."))
    bound = solution.bound if budget is None else sqrt(solution.bound)
    warnings = _warnings(problem, sizes, solution.proven, ratio)
    return Allocation(sizes, cost, ratio, bound, solution.proven, precisions, warnings)
