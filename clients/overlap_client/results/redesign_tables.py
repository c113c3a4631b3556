"""A redesign as CSV tables: the Post PSU Selection File, and each survey's own."""

from collections.abc import Sequence

from overlap_api.v1 import redesign_pb2 as pb
from overlap_client.inputs.county_facts import KNOWN, CountyFacts
from overlap_client.results.clustering import design_table
from overlap_client.results.overlap_tables import overlap_tables
from overlap_client.results.result import Sheet

ITEMS = (
    *("selected", "psu", "stratum", "mos", "probability", "sampling_interval"),
    *("within_psu_interval", "rotating", "rotating_psu", "self_representing"),
)
_REGIONS = {
    "Northeast": "CT MA ME NH NJ NY PA RI VT",
    "Midwest": "IA IL IN KS MI MN MO ND NE OH SD WI",
    "South": "AL AR DC DE FL GA KY LA MD MS NC OK SC TN TX VA WV",
    "West": "AK AZ CA CO HI ID MT NM NV OR UT WA WY",
}
CENSUS_REGIONS = {state: region for region, states in _REGIONS.items() for state in states.split()}


def _items(county: pb.SurveyCounty | None) -> list[object]:
    if county is None:
        return [False, *[None] * (len(ITEMS) - 1)]
    given = {field.name for field, _ in county.ListFields()}
    unset = {"sampling_interval", "within_psu_interval"} - given
    # A survey selected elsewhere need not give sizes or probabilities, and none selected is 0.
    unset |= {"mos", "probability"} - given if county.selected and not county.probability else set()
    return [
        bool(county.rotating_psu) if n == "rotating" else None if n in unset else getattr(county, n)
        for n in ITEMS
    ]


def _county_tables(response: pb.RedesignResponse, facts: CountyFacts) -> dict[str, Sheet]:
    by_survey = {result.name: {c.county: c for c in result.counties} for result in response.surveys}
    states = {c.county: c.state for result in response.surveys for c in result.counties if c.state}
    american = set(states.values()) <= CENSUS_REGIONS.keys()

    def definition(code: str) -> list[object]:
        state, region, name = (facts.columns.get(column, {}).get(code, "") for column in KNOWN)
        state = states.get(code, state)
        return [
            code,
            state,
            region or CENSUS_REGIONS.get(state, "") * american,
            name,
            response.components.get(code, ""),
        ]

    start = ["county", *KNOWN, "bpc"]
    header = [*start, "surveys", *(f"{name}_{item}" for name in by_survey for item in ITEMS)]
    extra = [name for name in facts.columns if name not in KNOWN]
    rows: list[Sequence[object]] = []
    for code in sorted(set().union(*by_survey.values())):
        found = {name: counties.get(code) for name, counties in by_survey.items()}
        selecting = " ".join(name for name, county in found.items() if county and county.selected)
        items = [item for county in found.values() for item in _items(county)]
        rows.append(
            [*definition(code), selecting, *items, *(facts.columns[n].get(code, "") for n in extra)]
        )
    tables: dict[str, Sheet] = {
        "ppsf.csv": (header + [f"input_{n}" if n in header else n for n in extra], rows)
    }
    for name, counties in by_survey.items():
        tables[f"{name}/counties.csv"] = (
            [*start, *ITEMS],
            [[*definition(code), *_items(c)] for code, c in counties.items()],
        )
    return tables


def redesign_tables(
    request: pb.RedesignRequest, response: pb.RedesignResponse, facts: CountyFacts
) -> dict[str, Sheet]:
    tables = _county_tables(response, facts)
    for result in response.surveys:
        own = (
            overlap_tables(result.selection_request, result.selection)
            if result.HasField("selection")
            else {}
        )
        if result.HasField("cluster"):
            own["new.csv"] = design_table(result.cluster.design)
        if result.rotating_clusters:
            own["rotation.csv"] = (
                ("stratum", "cluster", "sample", "psu"),
                [
                    (c.stratum, c.psu, number, psu)
                    for c in result.rotating_clusters
                    for number, psu in enumerate(c.schedule, 1)
                ],
            )
        tables |= {f"{result.name}/{name}": sheet for name, sheet in own.items()}
    frame = request.frame
    for sample in response.housing_samples:
        result = next(result for result in response.surveys if result.name == sample.survey)
        counties = {county.county: county for county in result.counties}
        homes = [counties[frame.counties[unit]] for unit in sample.units]
        tables[f"{sample.survey}/housing_units.csv"] = (
            ("unit", "county", "psu", "weight"),
            [
                (frame.units[unit], c.county, c.psu, c.sampling_interval or None)
                for unit, c in zip(sample.units, homes, strict=True)
            ],
        )
    return tables
