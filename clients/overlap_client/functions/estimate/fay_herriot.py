"""`estimate_fay_herriot`: the area-level model."""

from typing import Unpack

from overlap_api.v1 import small_area_pb2 as pb
from overlap_client.functions.calling import Source, bad_option, require_whole
from overlap_client.functions.estimate.job import Job, Shared, chosen
from overlap_client.inputs.frames import complete_rows
from overlap_client.inputs.settings import Names, names
from overlap_client.inputs.units import check_standard_errors
from overlap_client.results.estimates import EstimateResult

METHODS = ("reml", "ml", "fay-herriot", "prasad-rao", "bayes", "wang")
MSE_METHODS = ("analytic", "jackknife", "bootstrap")


def estimate_fay_herriot(
    areas: Source,
    *,
    area: str,
    direct: str,
    standard_error: str,
    covariates: Names = (),
    factors: Names = (),
    method: str = "reml",
    mse: str = "analytic",
    degrees_of_freedom: str | None = None,
    replicates: int = 200,
    drop_missing: bool = False,
    **shared: Unpack[Shared],
) -> EstimateResult:
    """Fit the area-level model to direct estimates and their standard errors.

    `areas` has a row per area. The keywords are the flags of ``overlap estimate fay-herriot``.

    >>> result = estimate_fay_herriot(
    ...     "examples/small-area.csv",
    ...     area="county", direct="rate", standard_error="se", covariates="growth",
    ... )
    >>> len(result.estimates), result.model["term"].tolist()
    (66, ['intercept', 'growth', 'area_variance'])
    """
    if (method == "wang") != (degrees_of_freedom is not None):
        message = "This and --method wang go together."
        raise bad_option("--degrees-of-freedom", message, "Give both or neither.")
    require_whole("--replicates", replicates, 2, 100_000)
    model = pb.FayHerriot(
        method=chosen("--method", method, METHODS, "model_fit"),
        mse=chosen("--mse", mse, MSE_METHODS, "mse_method"),
        replicates=replicates,
    )
    job = Job(shared)
    numeric, categorical = names(covariates), names(factors)
    table = job.read(areas, area, direct, standard_error, *numeric)
    if drop_missing:
        table = complete_rows(table, numeric, categorical)
    check_standard_errors(table, direct, standard_error)
    job.set_areas(
        table,
        area,
        direct=direct,
        standard_error=standard_error,
        degrees_of_freedom=degrees_of_freedom,
    )
    remedy = "Fill it in, or leave such areas out with --drop-missing."
    model.covariates.extend(job.columns("covariates", table, {n: n for n in numeric}, remedy))
    for name in categorical:
        model.factors.add(name=name, labels=table.groups(name))
    return job.run(fay_herriot=model)
