"""What the user can say about a file when it does not say so itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from overlap_client.tables.grid import refusal

CHOICES = {
    "decimal": (".", ",", "point", "comma"),
    "total_row": ("drop", "keep"),
    "top_coded": ("bound", "missing"),
    "hidden_rows": ("drop", "keep"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is the command-line flag of the same name.

    `columns` (--map) maps ours to theirs, or to "" if the file has none. Each of `na_values`
    (--na-value) is a code for no value, or COLUMN=CODE.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    total_row: str | None = None
    na_is_text: bool = False
    max_file_mb: int = 256
    columns: Mapping[str, str] = field(default_factory=dict)
    na_values: Sequence[str | float] = ()
    top_coded: str | None = None
    hidden_rows: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (given := getattr(self, name)) and given not in choices:
                flag, remedy = "--" + name.replace("_", "-"), f"Use one of {' '.join(choices)}."
                raise refusal("BAD_OPTION", flag, f"{given!r} is unknown.", remedy)
        if self.decimal in ("point", "comma"):
            object.__setattr__(self, "decimal", "." if self.decimal == "point" else ",")
        if isinstance(self.na_values, str | int | float):
            object.__setattr__(self, "na_values", [self.na_values])
