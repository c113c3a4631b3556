"""Reads the files of one survey together, since their codes must match."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from overlap_api.v1 import design_pb2, overlap_pb2
from overlap_client.designs import areas, lineage, nesting
from overlap_client.designs.codes import county_codes, matched_to, respelled, respellings
from overlap_client.tables import Places, ReadOptions, Table, read_table
from overlap_client.tables.grid import refusal
from overlap_client.tables.names import key


@dataclass(frozen=True)
class Designs:
    """A request that holds the designs, with the tables they came from, by role."""

    request: overlap_pb2.MaximizeOverlapRequest
    tables: dict[str, Table]
    places: Places

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(w for table in self.tables.values() for w in table.warnings))


def require_mapped_columns(tables: Sequence[Table], options: ReadOptions) -> None:
    headers = {key(header) for table in tables for header in table.headers}
    for name, header in options.columns.items():
        if key(header) not in headers:
            message = f"No file has the column {header!r} that is mapped to {name}."
            raise refusal("MISSING_COLUMN", "--map", message, "Correct the name.")


def _crosswalk(table: Table, old: list[str], new: list[str]) -> list[design_pb2.CrosswalkLink]:
    table.require("old_county", "new_county")
    sides = []
    for name, known in (("old_county", old), ("new_county", new)):
        sides.append(matched_to(table, table.text(name, allow_missing=True), known))
    units: list[float | None] = [None] * len(table)
    if table.has("housing_units"):
        units = areas.present(table.numbers("housing_units", allow_missing=True))
    return [
        design_pb2.CrosswalkLink(old_county=a, new_county=b, housing_units=shared)
        for a, b, shared in zip(*sides, units, strict=True)
    ]


def _joint(table: Table) -> list[design_pb2.JointProbability]:
    table.require("psu_a", "psu_b", "probability")
    table.numbers("probability")
    columns = (table.text("psu_a"), table.text("psu_b"), areas.probabilities(table, 1))
    return [
        design_pb2.JointProbability(psu_a=a, psu_b=b, probability=probability or 0.0)
        for a, b, probability in zip(*columns, strict=True)
    ]


def _groups(
    name: str, tables: dict[str, Table], rows: dict[str, nesting.Areas], side: str
) -> list[str]:
    """Each row's value of a column, from the other design by county if this one lacks it."""
    if tables[side].has(name):
        return tables[side].text(name, allow_missing=True)
    other = "new" if side == "old" else "old"
    if other not in rows or not tables[other].has(name):
        return [""] * len(rows[side])
    values = tables[other].text(name, allow_missing=True)
    by_code = {area.county or area.psu: v for area, v in zip(rows[other], values, strict=True)}
    # A county that was renamed is in the state of the others whose code starts like its own.
    by_start = {code[:2]: value for code, value in by_code.items() if len(code) == 5}
    codes = (area.county or area.psu for area in rows[side])
    return [by_code.get(code) or by_start.get(code[:2], "") for code in codes]


def old_design(table: Table, counties: list[str], order: str | None) -> design_pb2.OldDesign:
    """`counties` has each row's code, or is empty. `order` is as `old_order` in `read_designs`."""
    design = design_pb2.OldDesign(round=lineage.round_drawn(table))
    design.areas.extend(areas.old_areas(table, counties))
    if places := lineage.selection_order(table, order):
        for area, place in zip(design.areas, places, strict=True):
            area.order = place
    return design


def read_designs(
    old: Any,
    new: Any,
    *,
    joint: Any = None,
    crosswalk: Any = None,
    nest_within: str | None = None,
    options: ReadOptions | None = None,
    old_order: str | None = None,
    worth: str | None = None,
) -> Designs:
    """Each source is a path or a data frame. `old` may be None for a draw without overlap.

    `nest_within` names a column within which stratum ids start again. `old_order` names the old
    file's column by which systematic selection ran, and `worth` the new file's column of what
    keeping each PSU is worth.
    """
    sources = {
        "old": (old, areas.OLD_COLUMNS),
        "new": (new, areas.NEW_COLUMNS),
        "joint": (joint, ("psu_a", "psu_b", "probability")),
        "crosswalk": (crosswalk, ("old_county", "new_county", "housing_units")),
    }
    tables = {
        role: source if isinstance(source, Table) else read_table(source, options, expect=names)
        for role, (source, names) in sources.items()
        if source is not None
    }
    require_mapped_columns(list(tables.values()), options or ReadOptions())
    sides = [side for side in ("old", "new") if side in tables]
    codes = dict(zip(sides, county_codes([tables[side] for side in sides]), strict=True))
    changes = respellings(*codes.values())
    codes = {side: respelled(tables[side], codes[side], changes) for side in sides}

    request, places = overlap_pb2.MaximizeOverlapRequest(), Places()
    if "old" in tables:
        request.old.CopyFrom(old_design(tables["old"], codes["old"], old_order))
    request.new.areas.extend(areas.new_areas(tables["new"], codes["new"]))
    if worth is not None:
        for new_area, value in zip(request.new.areas, tables["new"].numbers(worth), strict=True):
            new_area.worth = value
    if request.old.round and codes["old"] and not codes["new"]:
        # Where a design had no counties, the file that we wrote has its PSUs in their place.
        psus = [area.psu for area in request.new.areas]
        matched = matched_to(tables["old"], codes["old"], psus)
        for old_area, code in zip(request.old.areas, matched, strict=True):
            old_area.county = code
    rows: dict[str, nesting.Areas] = {side: getattr(request, side).areas for side in sides}
    if not any(codes.values()):
        changes = respellings(*([area.psu for area in rows[side]] for side in sides))
        for side in sides:
            psus = respelled(tables[side], [area.psu for area in rows[side]], changes)
            for area, psu in zip(rows[side], psus, strict=True):
                area.psu = psu
    groups = {side: _groups(nest_within or "state", tables, rows, side) for side in sides}
    for side in sides:
        renamed = {"overlapped": "drawn_with", "worth": worth or "", "order": old_order or ""}
        places.add_rows(f"{side}.areas", tables[side], renamed)
        if side == "old" and request.old.round:
            continue  # The ids in a file that we wrote are already nested.
        if nest_within is None:
            nesting.check_not_restarting(tables[side], rows[side], groups[side])
        else:
            nesting.nest(
                rows[side], groups[side] if all(groups[side]) else tables[side].text(nest_within)
            )
    if "joint" in tables:
        request.old.joint_probabilities.extend(_joint(tables["joint"]))
        places.add_rows("old.joint_probabilities", tables["joint"])
    if "crosswalk" in tables:
        known = ([a.county or a.psu for a in design.areas] for design in (request.old, request.new))
        request.crosswalk.extend(_crosswalk(tables["crosswalk"], *known))
        places.add_rows("crosswalk", tables["crosswalk"])
    return Designs(request, tables, places)
