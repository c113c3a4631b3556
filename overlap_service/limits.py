"""The sizes beyond which a request is refused before memory is spent on it."""

from dataclasses import dataclass

from overlap_solvers.errors import Fault, LimitExceededError


@dataclass(frozen=True)
class Limits:
    """Each limit is set by the flag of the same name, such as --max-rows."""

    max_message_bytes: int = 256 * 2**20
    max_rows: int = 2_000_000
    max_stratum_psus: int = 250
    max_lp_size: int = 20_000_000
    max_solve_seconds: int = 1800

    def require(self, limit: str, amount: float, what: str, field: str = "") -> None:
        """Refuse if `amount`, which counts `what` ("rows in the frame"), is over `limit`."""
        allowed = getattr(self, limit)
        if amount > allowed:
            flag = "--" + limit.replace("_", "-")
            raise LimitExceededError(
                Fault(
                    "LIMIT_EXCEEDED",
                    f"There are {amount:,.0f} {what}, and the limit is {allowed:,}.",
                    f"Make the request smaller, or raise {flag} (OVERLAP_{limit.upper()}).",
                    field,
                )
            )
