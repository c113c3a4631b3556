"""A result in a few lines for people, as text for a terminal and as HTML for a notebook."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Listing:
    """A small table. `align` has one of ``<`` and ``>`` for each column."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    align: str


# A table, or a line of text.
Block: TypeAlias = Listing | str


def visible(text: str) -> str:
    """`text` with control characters spelled out, so that an id cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _aligned(listing: Listing) -> list[str]:
    lines = [[visible(str(cell)) for cell in row] for row in (listing.header, *listing.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return [
        "  ".join(
            f"{cell:{side}{width}}"
            for cell, side, width in zip(line, listing.align, widths, strict=True)
        ).rstrip()
        for line in lines
    ]


def as_text(blocks: Iterable[Block]) -> str:
    lines: list[str] = []
    for block in blocks:
        lines += _aligned(block) if isinstance(block, Listing) else [visible(block)]
    return "\n".join(lines)


def as_html(blocks: Iterable[Block]) -> str:
    from html import escape

    def row(tag: str, cells: Sequence[object], align: str) -> str:
        sides = ("left" if side == "<" else "right" for side in align)
        inner = "".join(
            f'<{tag} style="text-align:{side}">{escape(visible(str(cell)))}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{inner}</tr>"

    parts = []
    for block in blocks:
        if isinstance(block, Listing):
            head = row("th", block.header, block.align)
            body = "".join(row("td", cells, block.align) for cells in block.rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        elif block:
            parts.append(f'<pre style="margin:0">{escape(visible(block))}</pre>')
    # These classes keep a notebook from reading dollar signs in an id as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
