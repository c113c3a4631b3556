"""The PSUs kept, dropped and added: the interviewers to keep, release and hire."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from overlap_api.v1.overlap_pb2 import MaximizeOverlapRequest, MaximizeOverlapResponse


@dataclass(frozen=True)
class Turnover:
    """Counts of "kept", "dropped" and "added" PSUs, and of the "old" and "new" samples.

    An old PSU is kept if it shares land with the new sample. A new PSU is added if it shares none
    with the old. `counties` gives each county's own fate, and `changes` lists (state, fate, PSU).
    """

    total: Counter[str]
    by_state: dict[str, Counter[str]]
    counties: dict[str, str]
    changes: list[tuple[str, str, str]]


def turnover(request: MaximizeOverlapRequest, response: MaximizeOverlapResponse) -> Turnover:
    treated = {psu.psu: psu.selected for stratum in response.strata for psu in stratum.psus}
    new = {area.county or area.psu: area for area in request.new.areas if area.psu in treated}
    successors = defaultdict(list)
    for link in request.crosswalk:
        successors[link.old_county].append(link.new_county)
    old_land: dict[str, set[str]] = defaultdict(set)
    for old in request.old.areas:
        land = new.keys() & successors.get(old.county or old.psu, [old.county or old.psu])
        if old.selected and (land or not request.strata):
            old_land[old.psu] |= land
    was_in = set().union(*old_land.values())
    is_in = {code for code, area in new.items() if treated[area.psu]}
    new_land = defaultdict(set)
    for code in is_in:
        new_land[new[code].psu].add(code)

    by_state: dict[str, Counter[str]] = defaultdict(Counter)
    changes = []
    for sample, psus, other, shared, alone in (
        ("old", old_land, is_in, "kept", "dropped"),
        ("new", new_land, was_in, "continuing", "added"),
    ):
        for psu, land in psus.items():
            state = new[min(land)].state if land else ""
            fate = shared if land & other else alone
            by_state[state].update((sample, fate))
            if fate == alone:
                changes.append((state, fate, psu))
    fates = {
        (True, True): "kept",
        (True, False): "dropped",
        (False, True): "added",
        (False, False): "out",
    }
    counties = {code: fates[code in was_in, code in is_in] for code in sorted(new)}
    return Turnover(
        sum(by_state.values(), Counter()), dict(sorted(by_state.items())), counties, sorted(changes)
    )
