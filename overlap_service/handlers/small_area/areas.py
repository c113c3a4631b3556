"""Requests for the area-level model."""

from overlap_api.v1 import small_area_pb2 as pb
from overlap_service.call import Call
from overlap_service.handlers.fields import given_fields
from overlap_service.handlers.small_area.columns import choices, named, of_areas
from overlap_solvers import small_area as sa
from overlap_solvers.errors import Fault, InvalidInputError
from overlap_solvers.small_area.estimates import numbered


def fay_herriot(request: pb.EstimateRequest, seed: int, call: Call) -> sa.Estimates:
    model, count = request.fay_herriot, len(request.areas)
    covariates = named(model.covariates)
    factors = [(factor.name, *numbered(factor.labels[:])) for factor in model.factors]
    terms = 1 + len(covariates) + sum(len(levels[1:]) for _, levels, _ in factors)
    call.limits.require(
        "max_lp_size", max(count, terms) * terms, "numbers in the design matrix", "covariates"
    )
    if model.mse == pb.MSE_METHOD_JACKKNIFE:
        call.limits.require("max_lp_size", count**2, "estimates in the jackknife", "mse")
    for at, (name, levels, codes) in enumerate(factors):
        # Checked here, because a column is built for each level before the solver sees any.
        if len(levels) > 1 and len(codes) != count:
            message = f"There are {len(codes)} values, where {count} are needed."
            field = f"factors[{at}].labels"
            raise InvalidInputError(
                Fault("LENGTH_MISMATCH", message, "Give one for each row.", field)
            )
        for code, level in enumerate(levels[1:], 1):
            covariates[f"{name}={level}"] = codes == code
    return sa.fay_herriot(
        of_areas(request, "direct"),
        of_areas(request, "standard_error"),
        covariates,
        degrees_of_freedom=of_areas(request, "degrees_of_freedom"),
        seed=seed,
        **choices(model),
        **given_fields(model),
    )
