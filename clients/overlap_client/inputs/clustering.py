"""From a table of counties to a request to stratify their PSUs."""

from collections import defaultdict
from collections.abc import Mapping
from math import fsum
from typing import Any

from overlap_api.v1 import design_pb2, redesign_pb2
from overlap_client.designs.codes import county_codes
from overlap_client.tables import Places, Table
from overlap_client.tables.grid import some

OPTIONS = ("stratum_size", "strata", "picks", "tolerance", "self_representing_size")


def _filled(
    table: Table, name: str, values: list[float], areas: list[design_pb2.NewArea], is_total: bool
) -> list[float]:
    """Missing values at the rate of the rest of their group."""
    known = defaultdict(list)
    for area, value in zip(areas, values, strict=True):
        if value == value:
            known[area.stratum].append((value if is_total else value * area.mos, area.mos))
    rates = {
        group: fsum(t for t, _ in pairs) / (fsum(m for _, m in pairs) or 1)
        for group, pairs in known.items()
    }
    if rows := [table.row_numbers[at] for at, value in enumerate(values) if value != value]:
        table.warnings.append(
            f"{table.place(None, name)}: Filled in at the group's rate: rows {some(rows)}."
        )
    return [
        value if value == value else rates.get(area.stratum, 0.0) * (area.mos if is_total else 1)
        for area, value in zip(areas, values, strict=True)
    ]


def cluster_request(
    table: Table, settings: Mapping[str, Any], places: Places
) -> redesign_pb2.ClusterPsusRequest:
    """`settings` has the keys of a survey's `cluster` table in a redesign's configuration."""
    names = {role: settings.get(role) or role for role in ("mos", "housing_units", "psu")}
    within = settings.get("within") or ("state" if table.has("state") else None)
    targets = [
        (n, w, kind == "total_targets")
        for kind in ("targets", "total_targets")
        for n, w in settings.get(kind, {}).items()
    ]
    given = [settings[role] for role in (*names, "within") if settings.get(role)]
    table.require(
        *dict.fromkeys(
            [
                names["mos"],
                *given,
                *(name for name, _, _ in targets),
                *["county"] * (not table.has(names["psu"])),
            ]
        )
    )
    (counties,) = county_codes([table])
    columns: dict[str, list[Any]] = {"mos": table.numbers(names["mos"])}
    columns["psu"] = table.groups(names["psu"]) if table.has(names["psu"]) else counties
    if counties:
        columns["county"] = counties
    if within:
        columns["stratum"] = table.groups(within)
    if table.has("state"):
        columns["state"] = table.text("state", allow_missing=True)
    if table.has(names["housing_units"]):
        columns["housing_units"] = table.numbers(names["housing_units"])
    areas = [
        design_pb2.NewArea(**dict(zip(columns, row, strict=True)))
        for row in zip(*columns.values(), strict=True)
    ]
    options = redesign_pb2.ClusterOptions(**{name: settings.get(name) for name in OPTIONS})
    request = redesign_pb2.ClusterPsusRequest(areas=areas, options=options)
    places.add_rows("areas", table, names)
    for at, (name, weight, is_total) in enumerate(targets):
        remedy = "Fill it in, or take its group's rate with --fill-missing (fill_missing = true)."
        values = table.numbers(
            name, allow_missing=bool(settings.get("fill_missing")), remedy=remedy
        )
        request.targets.add(
            values=_filled(table, name, values, areas, is_total), weight=weight, is_total=is_total
        )
        places.add_column(f"targets[{at}].values", table, name)
    return request
