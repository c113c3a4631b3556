"""Stratum and PSU numbers that start again in each state, or in each stratum."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from overlap_api.v1.design_pb2 import NewArea, OldArea
from overlap_client.tables.grid import refusal
from overlap_client.tables.table import Table

Areas = Sequence[OldArea | NewArea]
REMEDY = "If the ids start again in each state, use --nest-within state."


def nest(areas: Areas, groups: Sequence[str]) -> None:
    """Put each area's group before its stratum id, and before its PSU id if those recur too."""
    recur = len({(g, a.psu) for g, a in zip(groups, areas, strict=True)}) > len(
        {a.psu for a in areas}
    )
    for group, area in zip(groups, areas, strict=True):
        area.stratum = f"{group}/{area.stratum}"
        if recur:
            area.psu = f"{group}/{area.psu}"


def start_again(groups: Sequence[str], psus: Sequence[str]) -> bool:
    """Whether PSUs are numbered anew in each group, as against one PSU lying in two by mistake."""
    members = defaultdict(set)
    for group, psu in zip(groups, psus, strict=True):
        members[group].add(psu)
    uses = Counter(psu for own in members.values() for psu in own)
    first = {min(own, key=lambda psu: (len(psu), psu)) for own in members.values()}
    if len(members) < 2 or len(first) > 1:
        return False
    recurring = [count for count in uses.values() if count > 1]
    if recurring == [2]:
        return False
    counted = all(own == {str(n + 1) for n in range(len(own))} for own in members.values())
    return counted or sum(recurring) > uses.total() / 2


def warn_of_nesting(table: Table, name: str, example: str) -> None:
    table.warnings.append(
        f"{table.name}: The PSU ids start again in each {name}, which was put before them, as in "
        f"{example!r}."
    )


def nest_in_strata(areas: Areas) -> None:
    for area in areas:
        area.psu = f"{area.stratum}/{area.psu}"


def _contradiction(areas: Sequence[OldArea | NewArea]) -> str | None:
    picks = {area.picks or 1 for area in areas}
    if len(picks) > 1:
        return "its picks differ"
    old = {area.psu: area for area in areas if isinstance(area, OldArea)}.values()
    if sum(area.probability for area in old) > max(picks) + 0.5:
        return "its probabilities add up to more than its picks"
    if sum(area.selected for area in old) > max(picks):
        return "it has more PSUs selected than picks"
    return None


def check_not_restarting(table: Table, areas: Areas, states: Sequence[str]) -> None:
    """Refuse a stratum that makes sense in each state alone, and warn of ids that look reused."""
    parts: dict[str, dict[str, list[OldArea | NewArea]]] = defaultdict(lambda: defaultdict(list))
    first_row: dict[str, int] = {}
    lowest: dict[str, str] = {}
    for row, (area, state) in enumerate(zip(areas, states, strict=True)):
        if state:
            parts[area.stratum][state].append(area)
            first_row.setdefault(area.stratum, row)
            lowest[state] = min(lowest.get(state, area.stratum), area.stratum)
    spanning = {stratum: part for stratum, part in parts.items() if len(part) > 1}
    for stratum, part in spanning.items():
        whole = _contradiction([area for some in part.values() for area in some])
        # In a regional stratum with one wrong mark, most states have no sample of their own.
        complete = all(
            not isinstance(some[0], OldArea)
            or any(
                isinstance(a, OldArea) and (a.selected or not a.HasField("selected")) for a in some
            )
            for some in part.values()
        )
        if whole and complete and not any(map(_contradiction, part.values())):
            message = f"Stratum {stratum!r} spans {len(part)} states, and as a whole {whole}."
            place = table.place(first_row[stratum], "stratum")
            raise refusal("STRATUM_SPANS_STATES", place, message, REMEDY)
    if len(parts) > 1 and len(lowest) > 1 and len(set(lowest.values())) == 1:
        table.warnings.append(
            f"{table.name}: Every state has a stratum {min(lowest.values())!r}, which was taken as "
            f"one stratum across states. {REMEDY}"
        )
