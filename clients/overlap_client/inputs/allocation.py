"""Strata and the limits on their CVs, as a request."""

import re
from collections.abc import Mapping
from typing import Any

from overlap_api.v1 import allocation_pb2 as pb
from overlap_client.tables import Places, ReadOptions, Table, read_table
from overlap_client.tables.columns.column import refuse
from overlap_client.tables.grid import some

# The optional columns of the strata, by the request's fields.
OPTIONAL = {"costs": "cost", "least": "min_n", "most": "max_n"}
# A column with one of these words was probably meant to change the answer.
_MEANT = re.compile(r"cost|price|min|max|least|most|lower|upper|take|cens|certain|respon", re.I)


def _warn_of_unused(table: Table, unused: list[str], known: str) -> None:
    if unused:
        table.warnings.append(
            f"{table.name}: No use was made of {some(unused)}. If that is wrong, name it "
            f"{known}, or use --map."
        )


def _read_limits(source: Any, options: ReadOptions | None, request: pb.AllocateRequest) -> Table:
    table = read_table(source, options, expect=["target", "cv"], one_of_several=True)
    table.require("target", "cv")
    names = [name for name in ("target", "cv", "by", "domain") if table.has(name)]
    kinds, domains = (
        table.text(name, allow_missing=True) if name in names else [""] * len(table)
        for name in ("by", "domain")
    )
    rows = zip(table.text("target"), table.numbers("cv"), kinds, domains, strict=True)
    for target, cv, by, domain in rows:
        request.limits.add(target=target, cv=cv, by=by, domain=domain)
    used = set(map(table.header, names))
    _warn_of_unused(table, [name for name in table.headers if name not in used], "by or domain")
    return table


def _add_strata(table: Table, request: pb.AllocateRequest, places: Places) -> None:
    used = set()

    def column(path: str, name: str) -> str:
        places.add_column(path, table, name)
        used.add(table.header(name))
        return name

    request.units.extend(table.numbers(column("units", "units")))
    for path, name in OPTIONAL.items():
        if table.has(name):
            getattr(request, path).extend(table.numbers(column(path, name)))
    for at, name in enumerate(dict.fromkeys(limit.target for limit in request.limits)):
        request.targets.add(
            name=name,
            means=table.numbers(column(f"targets[{at}].means", f"{name}_mean")),
            deviations=table.numbers(column(f"targets[{at}].deviations", f"{name}_sd")),
        )
    for at, name in enumerate(dict.fromkeys(limit.by for limit in request.limits if limit.by)):
        request.domains.add(name=name, labels=table.groups(column(f"domains[{at}].labels", name)))
    unused = [name for name in table.headers if name not in used and _MEANT.search(name)]
    unused = [name for name in unused if not name.lower().endswith(("mean", "sd"))]
    _warn_of_unused(table, unused, "cost, min_n or max_n")


def read_allocation(
    strata: Any, limits: Any, targets: Mapping[str, float], options: ReadOptions | None
) -> tuple[pb.AllocateRequest, Places, list[Table]]:
    """The request, where its parts came from, and the tables, with the strata's first."""
    request, places = pb.AllocateRequest(), Places()
    table = read_table(strata, options, expect=["stratum"], sizes=["units"], one_of_several=True)
    table.require("stratum", "units")
    ids = table.text("stratum")
    first = {name: at for at, name in reversed(list(enumerate(ids)))}
    repeats = [at for at, name in enumerate(ids) if first[name] != at]
    remedy = "Give each stratum one row, and an id of its own."
    refuse(table.column("stratum").faults("DUPLICATE", repeats, "is on an earlier row too", remedy))
    tables = [table]
    if limits is None:
        places.add_name("limits", "--target")
    else:
        tables.append(_read_limits(limits, options, request))
        places.add_rows("limits", tables[-1])
    for name, cv in targets.items():
        places.add_name(f"limits[{len(request.limits)}]", f"--target {name}")
        request.limits.add(target=name, cv=cv)
    _add_strata(table, request, places)
    return request, places, tables
