"""`estimate_survey`: direct, synthetic and composite estimators."""

from typing import Unpack

from overlap_api.v1 import small_area_pb2 as pb
from overlap_client.functions.calling import Source
from overlap_client.functions.estimate.job import Job, Shared, chosen
from overlap_client.inputs.units import warn_of_unlike_signs
from overlap_client.results.estimates import EstimateResult

METHODS = (
    "direct",
    "post-stratified",
    "synthetic",
    "ratio-synthetic",
    "sample-size-dependent",
    "modified-regression",
    "composite",
    "james-stein",
)


def estimate_survey(
    records: Source,
    population: Source,
    *,
    area: str,
    y: str,
    weight: str = "weight",
    count: str = "count",
    group: str | None = None,
    x: str | None = None,
    stratum: str | None = None,
    psu: str | None = None,
    method: str = "direct",
    means: bool = False,
    delta: float | None = None,
    exponent: float | None = None,
    **shared: Unpack[Shared],
) -> EstimateResult:
    """Estimate each area's total or mean from weighted survey records.

    `population` has a row per area, or per area and `group`. The keywords are the flags of
    ``overlap estimate survey``.

    >>> from pandas import DataFrame
    >>> records = DataFrame({"area": list("aabb"), "jobs": [2, 4, 1, 3], "weight": 10})
    >>> population = DataFrame({"area": list("abc"), "count": [40, 10, 30]})
    >>> result = estimate_survey(
    ...     records, population, area="area", y="jobs", method="ratio-synthetic"
    ... )
    >>> result.estimates["estimate"].tolist()
    [100.0, 25.0, 75.0]
    """
    model = pb.SurveyRecords(
        method=chosen("--method", method, METHODS, "survey_estimator"),
        means=means,
        delta=delta,
        exponent=exponent,
    )
    job = Job(shared, several_tables=True)
    sample = job.read(records, area, y, weight)
    cells = job.read(population, area, group, size=count)
    ids = job.set_areas(cells, area, repeated=True)
    job.places.add_rows("cells", cells, {"area": area})
    groups = cells.groups(group) if group else [""] * len(ids)
    counts, x_totals = cells.numbers(count), cells.numbers(x or count)
    for name, label, units, x_total in zip(ids, groups, counts, x_totals, strict=True):
        model.cells.add(area=name, group=label, count=units, x_total=x_total)
    model.unit_areas.extend(job.labels("unit_areas", sample, area, ids))
    model.y.extend(job.numbers("y", sample, y))
    model.weights.extend(job.numbers("weights", sample, weight))
    model.groups.extend(job.labels("groups", sample, group, groups))
    model.x.extend(job.numbers("x", sample, x))
    if x:
        warn_of_unlike_signs(sample.column(x), cells.column(x))
    model.strata.extend(job.labels("strata", sample, stratum))
    model.psus.extend(job.labels("psus", sample, psu))
    return job.run(survey=model)
