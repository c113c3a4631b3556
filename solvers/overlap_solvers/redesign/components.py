"""Basic PSU Components: the counties of a state that the same selected PSUs cover."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from overlap_solvers.errors import Fault, InfeasibleError


def _state_codes(states: Mapping[str, str]) -> dict[str, str]:
    if all(county.isascii() and county.isdigit() and len(county) >= 4 for county in states):
        # County and tract codes have an odd number of digits, unless the leading zero was lost.
        return {county: county.zfill(len(county) | 1)[:2] for county in states}
    numbers = {
        state: f"{number:02}" for number, state in enumerate(sorted(set(states.values())), 1)
    }
    return {county: numbers[state] for county, state in states.items()}


def basic_psu_components(
    states: Mapping[str, str], selected: Sequence[Mapping[str, str]]
) -> dict[str, str]:
    """The five-digit code of each county that some survey selected.

    `states` maps every county to its state, and each of `selected` a survey's sample counties to
    their PSUs. A code is the state's two digits and a number from 001, in order of county. The
    two digits begin the county's code where all codes are numeric, and else number the states.
    """
    prefixes, codes = _state_codes(states), {}
    numbers: dict[str, dict[tuple[str | None, ...], int]] = defaultdict(dict)
    for county in sorted(states):
        psus, prefix = tuple(survey.get(county) for survey in selected), prefixes[county]
        if any(psu is not None for psu in psus):
            number = numbers[prefix].setdefault(psus, len(numbers[prefix]) + 1)
            codes[county] = f"{prefix}{number:03}"
            if len(codes[county]) > 5:
                message = f"Component {codes[county]} does not fit five digits."
                raise InfeasibleError(
                    Fault("TOO_MANY_COMPONENTS", message, "Keep a survey out of the BPCs.")
                )
    return codes
