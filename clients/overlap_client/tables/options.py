"""What the user can say about a file when it does not say so itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each is the command-line flag of the same name. `columns` (--map) maps ours to theirs."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    total_row: str | None = None
    na_is_text: bool = False
    max_file_mb: int = 256
    columns: Mapping[str, str] = field(default_factory=dict)
