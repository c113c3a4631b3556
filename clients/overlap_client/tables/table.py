"""A table whose columns are found by meaning and read as text, numbers or yes and no."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite, nan
from unicodedata import normalize

from overlap_client.errors import Fault, InvalidInputError
from overlap_client.tables.grid import MISSING, Cell, as_text, refusal, some
from overlap_client.tables.names import key, spellings
from overlap_client.tables.numbers import marks_shown, parse_number
from overlap_client.tables.options import ReadOptions

YES = frozenset(("1", "1.0", "1,0", "yes", "y", "true", "t", "x", "✓", "ja", "oui", "wahr", "vrai"))
NO = frozenset(("0", "0.0", "0,0", "no", "n", "false", "f", "", "nein", "non", "falsch", "faux"))


@dataclass(frozen=True)
class Table:
    """`row_numbers` are as the user's editor shows them. Reading a column may add `warnings`."""

    name: str
    headers: list[str]
    columns: list[list[Cell]]
    row_numbers: Sequence[int]
    options: ReadOptions = field(default_factory=ReadOptions)
    delimiter: str = ""
    warnings: list[str] = field(default_factory=list)
    # The bytes that were read, for a manifest to hash.
    content: bytes = field(default=b"", repr=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def position(self, name: str) -> int | None:
        """Which column `name` means: by --map, by its own name, or by a synonym."""
        theirs = [header for ours, header in self.options.columns.items() if key(ours) == key(name)]
        taken = set(map(key, self.options.columns.values())) - {key(name)}
        keys = [key(header) for header in self.headers]
        for words in (set(map(key, theirs)), *(words - taken for words in spellings(name))):
            found = [at for at, word in enumerate(keys) if word in words]
            found = [at for at in found if self.headers[at] in (name, *theirs)] or found
            if len(found) > 1:
                message = (
                    f"Columns {some([self.headers[at] for at in found])} could each be {name}."
                )
                remedy = f"Rename one, or choose with --map {name}=HEADER."
                raise refusal("AMBIGUOUS_COLUMN", self.name, message, remedy)
            if found:
                return found[0]
        return None

    def has(self, name: str) -> bool:
        return self.position(name) is not None

    def require(self, *names: str) -> None:
        hint = " If they are run together, set --delimiter." if len(self.headers) == 1 else ""
        faults = [
            Fault(
                "MISSING_COLUMN",
                f"There is no column {name!r} among {some(self.headers, 30)}.",
                f"Add it, correct the name, or point to it with --map {name}=HEADER.{hint}",
                place=self.name,
            )
            for name in names
            if not self.has(name)
        ]
        if faults:
            raise InvalidInputError(*faults)

    def header(self, name: str) -> str:
        self.require(name)
        return self.headers[self.position(name) or 0]

    def cells(self, name: str) -> list[Cell]:
        self.require(name)
        return self.columns[self.position(name) or 0]

    def place(self, index: int | None = None, name: str | None = None) -> str:
        row = "" if index is None else f", row {self.row_numbers[index]}"
        return (
            self.name + row + (f", column {self.header(name)}" if name and self.has(name) else "")
        )

    def take(self, indices: Sequence[int]) -> "Table":
        """The table of these rows alone. It shares this one's warnings."""
        columns = [[column[at] for at in indices] for column in self.columns]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[at] for at in indices])

    def text(self, name: str, *, allow_missing: bool = False) -> list[str]:
        """The column as ids. A missing one is an error or, if allowed, empty."""
        missing = ("",) if self.options.na_is_text else MISSING
        texts = ["" if t.lower() in missing else t for t in map(as_text, self.cells(name))]
        if not allow_missing and not all(texts):
            remedy = "Fill it in. If it is a real id, use --na-is-text."
            self._refuse_missing(name, (at for at, text in enumerate(texts) if not text), remedy)
        return texts

    def groups(self, name: str, *, allow_missing: bool = False) -> list[str]:
        """`text` for ids that put rows together, where a slip of the pen makes a new group."""
        texts = self.text(name, allow_missing=allow_missing)
        first: dict[str, str] = {}
        pairs = [(first.setdefault(_plainly(t), t), t) for t in dict.fromkeys(texts) if t]
        if alike := [pair for pair in pairs if pair[0] != pair[1]]:
            one, other = alike[0]
            more = f", and so were {len(alike) - 1:,} more such pairs" if len(alike) > 1 else ""
            warning = (
                f"{self.place(texts.index(other), name)}: {other!r} and {one!r} were taken as "
                f"different{more}. If they are the same, spell them alike."
            )
            if warning not in self.warnings:
                self.warnings.append(warning)
        return texts

    def numbers(self, name: str, *, allow_missing: bool = False, remedy: str = "") -> list[float]:
        """The column as numbers. A missing one is an error with that remedy or, if allowed, NaN."""
        cells = self.cells(name)
        mark = self._decimal_mark(name, [cell for cell in cells if isinstance(cell, str)])
        values = [_number(cell, mark) for cell in cells]
        unread = [at for at, value in enumerate(values) if value != value]
        wrong = [at for at in unread if as_text(cells[at]).lower() not in MISSING]
        advice = f"Correct it. The column's decimal mark was taken as {mark!r}: see --decimal."
        self._refuse("NOT_A_NUMBER", name, wrong, "is not a number", advice)
        if not allow_missing:
            self._refuse_missing(name, unread, remedy or "Fill it in.")
        return values

    def flags(self, name: str) -> list[bool]:
        """The column as yes and no. A blank is no."""
        words = [as_text(cell).lower() for cell in self.cells(name)]
        wrong = (at for at, word in enumerate(words) if word not in YES and word not in NO)
        remedy = "Write 1 or 0, yes or no, true or false, or X or nothing."
        self._refuse("NOT_YES_OR_NO", name, wrong, "is neither yes nor no", remedy)
        return [word in YES for word in words]

    def _refuse_missing(self, name: str, rows: Iterable[int], remedy: str) -> None:
        self._refuse("MISSING_VALUE", name, rows, "is a missing value", remedy)

    def _refuse(self, code: str, name: str, rows: Iterable[int], what: str, remedy: str) -> None:
        found, cells = list(rows), self.cells(name)
        faults = [
            Fault(code, f"{as_text(cells[at])[:60]!r} {what}.", remedy, place=self.place(at, name))
            for at in found[:100]
        ]
        if faults:
            raise InvalidInputError(*faults, omitted=len(found) - len(faults))

    def _decimal_mark(self, name: str, texts: list[str]) -> str:
        if self.options.decimal:
            return self.options.decimal
        marks, ambiguous = marks_shown(texts)
        if marks or ambiguous is None:
            return Counter(marks or ".").most_common(1)[0][0]
        cells = (cell for column in self.columns for cell in column[:2000] if isinstance(cell, str))
        elsewhere = set(marks_shown(cells)[0])
        if len(elsewhere) == 1:
            return elsewhere.pop()
        place = self.place(self.cells(name).index(ambiguous), name)
        if "," in ambiguous and self.delimiter == ",":
            self.warnings.append(
                f"{place}: The comma in {ambiguous!r} was taken to mark thousands. If it is the "
                "decimal mark, use --decimal comma."
            )
            return "."
        # A writer of decimals that kept the zero in 1.250 would not write 980 without any.
        padded = any("." in text and text.rstrip().endswith("0") for text in texts)
        grouped = padded and any(text.strip().isdigit() for text in texts)
        if "." in ambiguous and self.delimiter != ";" and not grouped:
            return "."
        message = f"In {ambiguous!r} the mark may be a decimal mark or a thousands separator."
        remedy = "Name the decimal mark: --decimal point or --decimal comma."
        raise refusal("AMBIGUOUS_NUMBER", place, message, remedy)


def _plainly(text: str) -> str:
    """An id whatever its case, width, spaces, leading zeros and final full stop."""
    return "".join(normalize("NFKC", text).casefold().split()).rstrip(".").lstrip("0")


def _number(cell: Cell, mark: str) -> float:
    if not isinstance(cell, str):
        return cell if isfinite(cell) else nan
    if mark == "." and "_" not in cell:
        try:
            return value if isfinite(value := float(cell)) else nan
        except ValueError:
            pass
    parsed = parse_number(cell, mark)
    return nan if parsed is None else parsed
