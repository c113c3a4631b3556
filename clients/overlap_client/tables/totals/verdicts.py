"""What was concluded about the rows that look like totals."""

from dataclasses import dataclass, field

IS_SUM = "is the sum of other rows"


@dataclass
class Verdicts:
    """Each maps a row to a reason that completes "The row ...".

    The `clear` are totals. The `unclear` may be, and the user must say. The `doubtful` are
    probably units.
    """

    clear: dict[int, str] = field(default_factory=dict)
    unclear: dict[int, str] = field(default_factory=dict)
    doubtful: dict[int, str] = field(default_factory=dict)

    @property
    def suspects(self) -> set[int]:
        return self.clear.keys() | self.unclear.keys()
