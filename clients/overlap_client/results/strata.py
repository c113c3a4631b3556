"""Stratified designs as tables: the design, and the frame with each unit's stratum and weight."""

from bisect import bisect_right
from collections.abc import Sequence

from overlap_api.v1 import stratification_pb2 as pb
from overlap_client.inputs.frames import Frame
from overlap_client.results.result import Sheet
from overlap_client.tables.grid import as_text
from overlap_client.tables.names import key


def kind_name(stratum: pb.SizeStratum) -> str:
    return pb.StratumKind.Name(stratum.kind).removeprefix("STRATUM_KIND_").lower().replace("_", "-")


def first_number(design: pb.StratifyResponse) -> int:
    """Sampled strata count from 1, and a take-none stratum is 0."""
    return int(design.strata[0].kind != pb.STRATUM_KIND_TAKE_NONE)


def readable_rows(design: pb.StratifyResponse) -> list[tuple[str, ...]]:
    """Stratum, kind, from, below, units and sample, for people."""
    digits = next(
        (
            d
            for d in (6, 9, 12)
            if len({f"{b:.{d}g}" for b in design.boundaries}) == len(design.boundaries)
        ),
        17,
    )
    ends = [
        "",
        *(
            f"{boundary:,.{digits if abs(boundary) < 1e6 else 15}g}"
            for boundary in design.boundaries
        ),
        "",
    ]
    rows: list[tuple[str, ...]] = [
        (
            str(h + first_number(design)),
            kind_name(s),
            ends[h],
            ends[h + 1],
            f"{s.population_size:,}",
            f"{s.sample_size:,}",
        )
        for h, s in enumerate(design.strata)
    ]
    certain = f"{design.certain:,}"
    return rows + [("", "certain", "", "", certain, certain)] * bool(design.certain)


READABLE_HEADER = ("Stratum", "Kind", "From", "Below", "Units", "Sample")


def design_tables(designs: Sequence[pb.DomainDesign]) -> dict[str, Sheet]:
    totals: list[Sequence[object]] = []
    strata: list[Sequence[object]] = []
    trace: list[Sequence[object]] = []
    for entry in designs:
        d, label = entry.design, (entry.domain, entry.strata)
        other = (d.evaluation.n, d.evaluation.cv) if d.HasField("evaluation") else (None, None)
        totals.append(
            (*label, d.n, d.certain, d.cv, d.proven_optimal, d.lower_bound, *other, d.seed)
        )
        ends = [None, *d.boundaries, None]
        strata += [
            (
                *label,
                h + first_number(d),
                kind_name(s),
                *ends[h : h + 2],
                s.population_size,
                s.sample_size,
                s.mean,
                s.variance,
            )
            for h, s in enumerate(d.strata)
        ]
        trace += [
            (
                *label,
                m.run,
                m.move,
                " ".join(map(repr, m.boundaries)),
                m.criterion,
                m.unrounded_criterion,
            )
            for m in d.trace
        ]
    headers = {
        "designs.csv": (
            "n certain cv proven_optimal lower_bound evaluated_n evaluated_cv seed",
            totals,
        ),
        "strata.csv": (
            "stratum kind lower upper population_size sample_size mean variance",
            strata,
        ),
        "trace.csv": ("run move boundaries criterion unrounded_criterion", trace),
    }
    return {
        name: (f"domain strata {header}".split(), rows)
        for name, (header, rows) in headers.items()
        if rows
    }


def frame_table(
    frame: Frame,
    domains: Sequence[str],
    certain: Sequence[int],
    designs: Sequence[pb.DomainDesign],
    *,
    drawn: bool,
) -> Sheet:
    """`designs` has one design per domain. A column of the user's that clashes gets `input_`."""
    table, sure = frame.table, set(certain)
    sample = {unit for entry in designs for unit in entry.design.sample}
    lookup = {}
    for entry in designs:
        d = entry.design
        shares = [(s.sample_size, s.population_size) for s in d.strata]
        facts = [
            (h + first_number(d), n / size if n else 0, size / n if n else None)
            for h, (n, size) in enumerate(shares)
        ]
        lookup[entry.domain] = (list(d.boundaries), facts)
    own = table.position(frame.column)
    columns = [
        frame.values if at == own else list(map(as_text, cells))
        for at, cells in enumerate(table.columns)
    ]
    rows: list[Sequence[object]] = []
    for unit, cells in enumerate(zip(*columns, strict=True)):
        if found := lookup.get(domains[unit] if domains else ""):
            fact = (
                ("certain", 1, 1)
                if unit in sure
                else found[1][bisect_right(found[0], frame.values[unit])]
            )
            rows.append((*cells, *fact, *[unit in sample] * drawn))
    added = ["stratum", "probability", "weight", *["selected"] * drawn]
    return [
        *(f"input_{name}" if key(name) in added else name for name in table.headers),
        *added,
    ], rows
