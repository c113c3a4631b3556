"""Sampling intervals: one over a household's probability, and what is left of it within a PSU."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from overlap_solvers.errors import FaultList
from overlap_solvers.findings import listing


@dataclass(frozen=True)
class Intervals:
    """A stratum's own interval comes first, then its state's, then the national one."""

    national: float | None = None
    by_state: Mapping[str, float] = field(default_factory=dict)
    by_stratum: Mapping[str, float] = field(default_factory=dict)


def stratum_intervals(intervals: Intervals, areas: Iterable[tuple[str, str]]) -> dict[str, float]:
    """Each stratum's interval, given the (stratum, state) of every area."""
    states, faults = defaultdict(set), FaultList()
    for stratum, state in areas:
        states[stratum].add(state)
    known = {"state": set().union(*states.values()), "stratum": set(states)}
    for kind, given in (("state", intervals.by_state), ("stratum", intervals.by_stratum)):
        for name in sorted(given):
            faults.check_range("sampling_interval", given[name], 1, 1e15)
            if name not in known[kind]:
                remedy = f"It has {listing(sorted(known[kind]))}."
                faults.add(
                    "UNKNOWN_ID", f"The design has no {kind} {name!r}.", remedy, "sampling_interval"
                )
    faults.check_range("sampling_interval", intervals.national, 1, 1e15)
    found = {}
    for stratum in sorted(states):
        own = intervals.by_stratum.get(stratum)
        values = {
            own or intervals.by_state.get(state, intervals.national) for state in states[stratum]
        }
        found[stratum] = next(iter(values)) or 0.0
        if len(values) > 1 or None in values:
            cause = (
                "spans states with different intervals" if len(values) > 1 else "has no interval"
            )
            faults.add(
                "NO_INTERVAL",
                f"Stratum {stratum!r} {cause}.",
                "Give it one of its own.",
                "sampling_interval",
            )
    faults.raise_if_any()
    return found


def within_psu_interval(stratum_interval: float, probability: float) -> float:
    """Self-weighting with the PSU's design probability, never its conditional one."""
    return stratum_interval * probability
