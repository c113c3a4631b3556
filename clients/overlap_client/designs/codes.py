"""Area codes as spreadsheets and agencies spell them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from overlap_client.tables.grid import some
from overlap_client.tables.table import Table

_POSTAL = (
    "AL AK -- AZ AR CA -- CO CT DE DC FL GA -- HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE "
    "NV NH NJ NM NY NC ND OH OK OR PA -- RI SC SD TN TX UT VT VA -- WA WV WI WY"
)
STATE_FIPS = {code: f"{number:02}" for number, code in enumerate(_POSTAL.split(), 1)} | {"PR": "72"}


def _digits(code: str) -> str | None:
    """A numeric code without the .0 that a spreadsheet may have added."""
    found = re.fullmatch(r"([0-9]+)(?:[.,]0+)?", code)
    return found[1] if found else None


def respellings(*lists: Iterable[str]) -> dict[str, str]:
    """The fullest spelling of each numeric code that the lists spell differently.

    Two spellings within one list are two different codes, and are left as they are.
    """
    spelled: dict[str, list[set[str]]] = defaultdict(lambda: [set() for _ in lists])
    for place, codes in enumerate(lists):
        for code in codes:
            if digits := _digits(code):
                spelled[digits.lstrip("0")][place].add(code)
    changes: dict[str, str] = {}
    for by_list in spelled.values():
        forms = set().union(*by_list)
        if len(forms) > 1 and max(map(len, by_list)) == 1:
            best = max((_digits(form) or "" for form in forms), key=len)
            changes |= {form: best for form in forms if form != best}
    return changes


def respelled(table: Table, codes: list[str], changes: dict[str, str]) -> list[str]:
    changed = [f"{code} as {changes[code]}" for code in dict.fromkeys(codes) if code in changes]
    if changed:
        table.warnings.append(
            f"{table.name}: Codes damaged by a spreadsheet were matched: {some(changed, 3)}."
        )
    return [changes.get(code, code) for code in codes]


def _joined(state: str, county: str) -> str:
    state_code, county_code = _digits(state) or STATE_FIPS.get(state.upper()), _digits(county)
    if state_code and county_code and len(county_code) <= 3:
        return state_code.zfill(2) + county_code.zfill(3)
    return f"{state}/{county}"


def county_codes(tables: list[Table]) -> list[list[str]]:
    """Each table's county codes, joined to the state's where they need it. Empty without any."""
    plain = [table.text("county") if table.has("county") else [] for table in tables]
    joined = [
        list(map(_joined, table.text("state", allow_missing=True), codes))
        if codes and table.has("state")
        else codes
        for table, codes in zip(tables, plain, strict=True)
    ]
    chosen = [
        both if len(set(both)) > len(set(alone)) and len(set(both)) > len(both) / 2 else alone
        for alone, both in zip(plain, joined, strict=True)
    ]
    # A whole code repeated under another state is a mistake, and no reason to join the two.
    chosen = [
        alone if any(len(_digits(code) or "") > 3 for code in alone) else codes
        for alone, codes in zip(plain, chosen, strict=True)
    ]
    if len(tables) == 2:
        options = [(a, b) for a in (chosen[0], joined[0]) for b in (chosen[1], joined[1])]
        chosen = list(next((pair for pair in options if _share_any(*pair)), chosen))
    for table, alone, codes in zip(tables, plain, chosen, strict=True):
        if codes != alone:
            table.warnings.append(
                f"{table.name}: The state and county columns were joined, as in {codes[0]!r}."
            )
    return chosen


def _share_any(first: list[str], second: list[str]) -> bool:
    bare = [{(_digits(code) or code).lstrip("0") for code in codes} for codes in (first, second)]
    return not bare[0].isdisjoint(bare[1])


def matched_to(table: Table, codes: list[str], known: Collection[str]) -> list[str]:
    """The codes as the designs spell them."""
    changes = respellings(codes, known)
    spelling = {changes.get(code, code): code for code in known}
    to_known = {code: spelling.get(changes.get(code, code), code) for code in codes}
    return respelled(table, codes, {a: b for a, b in to_known.items() if a != b})
