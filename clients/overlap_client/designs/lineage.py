"""What an old file says of how its sample was drawn: in which round, and in which order."""

from overlap_client.tables.columns import looks_numeric
from overlap_client.tables.grid import refusal
from overlap_client.tables.table import Table

# The version of next_old.csv that this release writes.
FORMAT_VERSION = 2
LINEAGE_COLUMNS = ("format_version", "draw_round", "draw_order")
# Columns that only our other tables of a draw have. In ppsf.csv the survey's name comes first.
OUR_COLUMNS = (("old_sample_overlap",), ("rotating_psu", "within_psu_interval"))


def _is_another_table_of_ours(table: Table) -> bool:
    def has(name: str) -> bool:
        return any(header.endswith(name) for header in table.headers)

    if not any(all(map(has, names)) for names in OUR_COLUMNS):
        return False
    table.warnings.append(
        f"{table.name}: The old design comes from a table of an earlier draw that does not say how "
        "it was made. It was taken for round 1. The seed of a later round would bias the sample, "
        "as would --old-strata-independent after a draw with overlap. Give that draw's folder or "
        "its next_old.csv instead."
    )
    return True


def round_drawn(table: Table) -> int:
    """The round in which we drew the file's sample, or 0 if it does not say that we did."""
    versions = set(table.numbers("format_version")) if table.has("format_version") else set()
    if not versions <= {1, FORMAT_VERSION}:
        message = f"This release reads formats 1 to {FORMAT_VERSION} only."
        place = table.place(None, "format_version")
        raise refusal("FORMAT_TOO_NEW", place, message, "Upgrade overlap-service.")
    if not table.has("draw_round"):
        if FORMAT_VERSION in versions:
            message = "The column draw_round is gone, so a reused seed could bias the draw."
            remedy = "Put it back, from the next_old.csv that this file was made from."
            raise refusal("MISSING_COLUMN", table.name, message, remedy)
        # Every draw that wrote format 1 used the numbers of round 1.
        return 1 if versions or _is_another_table_of_ours(table) else 0
    rounds = table.numbers("draw_round")
    for row, value in enumerate(rounds):
        if not (value.is_integer() and 1 <= value < 10**6):
            place = table.place(row, "draw_round")
            raise refusal("NOT_A_COUNT", place, f"{value:g} is no round.", "Give 1, 2, 3 or so on.")
    return int(max(rounds))


def selection_order(table: Table, column: str | None) -> list[float]:
    """Each row's sort key for systematic selection. Empty for the order of the file.

    A column of numbers sorts by value, and any other by code point.
    """
    if column is None:
        return table.numbers("draw_order") if table.has("draw_order") else []
    texts = table.text(column)
    if all(map(looks_numeric, texts)):
        return table.numbers(column)
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts)))}
    return [ranks[text] for text in texts]
