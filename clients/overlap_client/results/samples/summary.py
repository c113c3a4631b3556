"""A draw or a plan in a few lines."""

from overlap_api.v1.overlap_pb2 import MaximizeOverlapResponse, StratumOverlap
from overlap_api.v1.redesign_pb2 import RedesignResponse
from overlap_client.results.samples.overlap_tables import FIGURES, method_name
from overlap_client.results.summary import Block, Listing

MOST_ROWS = 25
MOST_NAMES = 4


def _more(count: int) -> list[Block]:
    return (
        [f"... and {count - MOST_ROWS:,} more: see --out or --json."] if count > MOST_ROWS else []
    )


def _psus(stratum: StratumOverlap, drawn: bool) -> list[Block]:
    shown = 4 if drawn else 2
    rows = [
        (
            p.psu,
            f"{p.probability:.4f}",
            f"{p.conditional_probability:.4f}",
            "yes" if p.selected else "",
        )
        for p in stratum.psus[:MOST_ROWS]
    ]
    header = ("PSU", "Probability", "Given the old sample", "Drawn")
    listing = Listing(header[:shown], [row[:shown] for row in rows], "<>><"[:shown])
    return [listing, *_more(len(stratum.psus)), ""]


def _drawn(stratum: StratumOverlap) -> str:
    names = [psu.psu for psu in stratum.psus if psu.selected]
    return " ".join(names if len(names) <= MOST_NAMES else [*names[: MOST_NAMES - 1], "..."])


def _strata(strata: list[StratumOverlap]) -> list[Block]:
    rows = [
        (
            *(s.stratum, method_name(s), len(s.psus), s.picks),
            *(f"{getattr(s, name):.3f}" for name in FIGURES),
            _drawn(s),
        )
        for s in strata[:MOST_ROWS]
    ]
    header = ("Stratum", "Method", "PSUs", "Picks", "Expected", "Independent", "Bound", "Drawn")
    return [Listing(header, rows, "<<>>>>><"), *_more(len(strata))]


def _figure(value: float, error: float) -> str:
    return f"{value:.3f} (standard error {error:.3f})" if error else f"{value:.3f}"


def _totals(response: MaximizeOverlapResponse, minimize: bool) -> dict[str, str]:
    certain = sum(stratum.self_representing for stratum in response.strata)
    expected = _figure(response.expected_overlap, response.expected_overlap_error)
    lines = {
        "PSUs to draw": f"{response.picks}"
        + (f", and {certain} self-representing" if certain else ""),
        "Expected overlap": f"{expected} (minimised)" if minimize else expected,
        "If drawn independently": f"{response.independent_overlap:.3f}",
        "Ceiling": _figure(response.ceiling, response.ceiling_error),
        "Upper bound": f"{response.upper_bound:.3f}",
    }
    if response.drawn:
        lines["Realised overlap"] = f"{response.realized_overlap:.3f}"
    lines["Largest margin error"] = f"{response.max_margin_error:.1e}"
    lines["Duality gap"] = f"{response.duality_gap:.1e}"
    if response.round > 1:
        lines["Round"] = str(response.round)
    return lines


def _others(surveys: list[tuple[str, MaximizeOverlapResponse]]) -> list[Block]:
    rows = [
        (
            prefix + other.name,
            _figure(other.expected_overlap, other.expected_overlap_error),
            f"{other.independent_overlap:.3f}",
            f"{other.realized_overlap:.3f}" if response.drawn else "",
        )
        for prefix, response in surveys
        for other in response.others
    ]
    return (
        ["", Listing(("Overlap with", "Expected", "Independent", "Realised"), rows, "<>>>")]
        if rows
        else []
    )


def overlap_summary(
    response: MaximizeOverlapResponse, minimize: bool, digest: str | None
) -> list[Block]:
    """`digest` is that of a plan that is still to be drawn."""
    sampled = [stratum for stratum in response.strata if not stratum.self_representing]
    blocks = _psus(sampled[0], response.drawn) if len(sampled) == 1 else []
    lines = _totals(response, minimize)
    if response.drawn:
        lines["Seed"] = str(response.seed)
    elif digest:
        lines["Digest of the plan"] = digest
    else:
        lines["Nothing was drawn"] = "the old file has no column `selected`"
    totals = [f"{label:<24}{value}" for label, value in lines.items()]
    return [*blocks, *_strata(sampled), *_others([("", response)]), "", *totals]


def redesign_summary(response: RedesignResponse, digest: str | None) -> list[Block]:
    from overlap_client.results.samples.report import turnover

    drawn = [survey for survey in response.surveys if survey.HasField("selection")]
    rows = []
    for survey in drawn:
        result, moves = survey.selection, turnover(survey.selection_request, survey.selection).total
        counts = [moves[key] for key in ("new", "kept", "dropped", "added")]
        expected = f"{result.expected_overlap:.2f}"
        if result.expected_overlap_error:
            expected += f" (standard error {result.expected_overlap_error:.2f})"
        figures = (expected, f"{result.independent_overlap:.2f}")
        rows.append((survey.name, *([result.picks] if digest else counts), *figures))
    counted = ("To draw",) if digest else ("PSUs", "Kept", "Dropped", "Added")
    header = ("Survey", *counted, "Expected overlap", "Independent")
    others = _others([(f"{survey.name}: ", survey.selection) for survey in drawn])
    last = (
        f"Digest of the plan: {digest}" if digest else f"Seed {response.seed}. Every check passed."
    )
    return [Listing(header, rows, "<" + ">" * (len(header) - 1)), *others, "", last]
