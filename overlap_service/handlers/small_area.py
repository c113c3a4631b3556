"""The RPC of small_area.proto."""

from collections.abc import Hashable, Iterable, Sequence
from math import isfinite, nan
from typing import Any, TypeVar

import numpy as np

from overlap_api.v1 import small_area_pb2 as pb
from overlap_service.call import Call
from overlap_service.handlers.fields import floats, given_fields, seed_of
from overlap_service.handlers.notices import notice_messages
from overlap_solvers import small_area as sa
from overlap_solvers.arrays import Floats
from overlap_solvers.errors import Fault, FaultList, InvalidInputError
from overlap_solvers.small_area.estimates import numbered, ratio, sum_by

Key = TypeVar("Key", bound=Hashable)


def _positions(keys: Iterable[Key], field: str) -> dict[Key, int]:
    faults, found = FaultList(), dict[Key, int]()
    for row, key in enumerate(keys):
        if found.setdefault(key, row) != row:
            faults.add(
                "DUPLICATE", f"{key!r} is listed twice.", "Keep one row for it.", field.format(row)
            )
    faults.raise_if_any()
    return found


def _indices(keys: Iterable[str], known: dict[str, int], field: str) -> list[int]:
    faults, found = FaultList(), []
    for row, key in enumerate(keys):
        found.append(known.get(key, 0))
        if key not in known:
            faults.add(
                "UNKNOWN_ID",
                f"The population has no {key!r}.",
                "Add it, or correct the id.",
                field.format(row),
            )
    faults.raise_if_any()
    return found


def _of_areas(request: pb.EstimateRequest, name: Any) -> Floats:
    return floats(getattr(area, name) if area.HasField(name) else nan for area in request.areas)


def _named(columns: Sequence[pb.NumberColumn]) -> dict[str, Any]:
    _positions((column.name for column in columns), "covariates[{}]")
    return {column.name: floats(column.values) for column in columns}


def _choices(message: Any) -> dict[str, Any]:
    """The enums that are set, by the solvers' names: MODEL_FIT_PRASAD_RAO is prasad-rao."""
    chosen = {}
    for field, value in message.ListFields():
        if field.enum_type:
            prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
            name = field.enum_type.values_by_number[value].name.removeprefix(prefix)
            chosen[field.name] = name.lower().replace("_", "-")
    return chosen


def _fay_herriot(request: pb.EstimateRequest, seed: int, call: Call) -> sa.Estimates:
    model, count = request.fay_herriot, len(request.areas)
    covariates = _named(model.covariates)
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
        _of_areas(request, "direct"),
        _of_areas(request, "standard_error"),
        covariates,
        degrees_of_freedom=_of_areas(request, "degrees_of_freedom"),
        seed=seed,
        **_choices(model),
        **given_fields(model),
    )


def _nested_error(
    request: pb.EstimateRequest, areas: dict[str, int], seed: int, call: Call
) -> sa.Estimates:
    model, terms = request.nested_error, 1 + len(request.nested_error.covariates)
    call.limits.require("max_rows", len(model.y), "units", "y")
    call.limits.require(
        "max_lp_size",
        max(len(model.y), len(areas), terms) * terms,
        "numbers in the design matrix",
        "covariates",
    )
    prior = (
        sa.Prior(*(getattr(model.prior, n) for n in ("a0", "g0", "a1", "g1")))
        if model.HasField("prior")
        else None
    )
    return sa.battese_harter_fuller(
        _indices(model.unit_areas, areas, "unit_areas[{}]"),
        floats(model.y),
        _named(model.covariates),
        _named(model.covariate_means),
        _of_areas(request, "population_size"),
        prior=prior,
        seed=seed,
        **_choices(model),
        **given_fields(model, "unit_areas", "y"),
    )


def _survey(survey: pb.SurveyRecords, areas: dict[str, int], call: Call) -> sa.Estimates:
    groups = {
        group: at for at, group in enumerate(dict.fromkeys(cell.group for cell in survey.cells))
    }
    call.limits.require("max_rows", len(survey.y), "records", "y")
    call.limits.require(
        "max_lp_size",
        max(len(survey.y), len(areas), len(groups)) * len(groups),
        "sums by group",
        "groups",
    )
    _positions(((cell.area, cell.group) for cell in survey.cells), "cells[{}].area")
    table = np.zeros((2, len(areas), max(len(groups), 1)))
    for cell, row in zip(
        survey.cells, _indices((c.area for c in survey.cells), areas, "cells[{}].area"), strict=True
    ):
        table[:, row, groups[cell.group]] = cell.count, cell.x_total
    records = sa.Records(
        areas=_indices(survey.unit_areas, areas, "unit_areas[{}]"),
        y=floats(survey.y),
        weights=floats(survey.weights),
        groups=_indices(survey.groups or [""] * len(survey.y), groups, "groups[{}]"),
        x=floats(survey.x) if survey.x else None,
        strata=survey.strata[:],
        psus=survey.psus[:],
    )
    options = given_fields(survey, "unit_areas", "y", "weights", "groups", "x", "strata", "psus")
    return sa.survey_estimates(records, table[0], table[1], **_choices(survey), **options)


def _spree(
    table: pb.Spree, areas: dict[str, int], response: pb.EstimateResponse, call: Call
) -> sa.Estimates:
    def values(cells: Sequence[pb.TableCell], field: str) -> dict[tuple[str, ...], float]:
        call.limits.require("max_rows", len(cells), "cells", field)
        keys = _positions((tuple(cell.labels) for cell in cells), field + "[{}]")
        return {key: cells[row].value for key, row in keys.items()}

    cells = values(table.cells, "cells")
    rows = _indices((labels[0] if labels else "" for labels in cells), areas, "cells[{}]")
    margins = [
        sa.Margin(tuple(m.dimensions), values(m.cells, f"margins[{at}].cells"))
        for at, m in enumerate(table.margins)
    ]
    fitted = sa.spree(cells, margins)
    response.cells.extend(
        pb.TableCell(labels=k, value=v) for k, v in zip(cells, fitted.tolist(), strict=True)
    )
    return sa.Estimates(
        estimate=sum_by(np.array(rows), fitted, len(areas)), mse=np.full(len(areas), nan)
    )


def _postcensal(request: pb.EstimateRequest) -> sa.Estimates:
    r, method = request.postcensal, _choices(request.postcensal).get("method")
    people, births, deaths = floats(r.census_population), floats(r.births), floats(r.deaths)
    symptoms = _named(r.census_symptoms), _named(r.current_symptoms)
    if method == "vital-rates":
        return sa.vital_rates(
            people, floats(r.census_births), floats(r.census_deaths), births, deaths, r.total
        )
    if method == "component":
        return sa.component(people, births, deaths, floats(r.migration))
    if method == "housing-unit":
        return sa.housing_unit(
            floats(r.occupied_units), floats(r.persons_per_unit), floats(r.group_quarters)
        )
    if method == "sample-regression":
        return sa.sample_regression(
            people, _of_areas(request, "sample_population"), *symptoms, r.total
        )
    if method is None:
        raise InvalidInputError(
            Fault("UNKNOWN_METHOD", "There is no method.", "Choose one.", "method")
        )
    earlier = floats(r.previous_population), people, _named(r.previous_symptoms)
    return sa.symptomatic_regression(
        *earlier, *symptoms, r.total, differences=method != "ratio-correlation"
    )


def _adjusted(result: sa.Estimates, adjustment: pb.Adjustment) -> sa.Estimates:
    if adjustment.HasField("limited_translation"):
        result = sa.limit_translation(result, adjustment.limited_translation)
    if adjustment.constrained_bayes:
        result = sa.constrain(result)
    if adjustment.HasField("benchmark_total"):
        result = sa.benchmark(
            result, adjustment.benchmark_total, adjustment.benchmark_weights[:] or None
        )
    return result


def _run(request: pb.EstimateRequest, response: pb.EstimateResponse, call: Call) -> sa.Estimates:
    areas = _positions((area.area for area in request.areas), "areas[{}].area")
    match request.WhichOneof("estimator") if areas else None:
        case "fay_herriot":
            return _fay_herriot(request, response.seed, call)
        case "nested_error":
            return _nested_error(request, areas, response.seed, call)
        case "survey":
            return _survey(request.survey, areas, call)
        case "spree":
            return _spree(request.spree, areas, response, call)
        case "postcensal":
            return _postcensal(request)
    raise InvalidInputError(
        Fault("INCOMPLETE_REQUEST", "There must be areas and an estimator.", "Give both.", "areas")
    )


def _columns(result: sa.Estimates) -> dict[str, Floats]:
    lower, upper = result.interval
    columns = {
        "estimate": result.estimate,
        "mse": result.mse,
        "cv": result.cv,
        "lower": lower,
        "upper": upper,
    }
    if result.direct is not None and result.direct_variance is not None:
        columns["direct"] = result.direct
        columns["direct_cv"] = ratio(np.sqrt(result.direct_variance), np.abs(result.direct))
    if result.residuals is not None:
        columns["residual"] = result.residuals
    return columns


def _fill(response: pb.EstimateResponse, request: pb.EstimateRequest, result: sa.Estimates) -> None:
    """A value that is not defined is left unset."""
    columns = {name: values.tolist() for name, values in _columns(result).items()}
    for row, area in enumerate(request.areas):
        defined = {name: values[row] for name, values in columns.items() if isfinite(values[row])}
        response.areas.add(area=area.area, **defined)
    for term, (value, error) in result.coefficients.items():
        response.coefficients.add(term=term, estimate=value, standard_error=error)
    response.MergeFrom(
        pb.EstimateResponse(
            area_variance=result.area_variance,
            unit_variance=result.unit_variance,
            omits_bias=result.omits_bias,
            warnings=notice_messages(result.warnings),
        )
    )


def estimate(request: pb.EstimateRequest, call: Call) -> pb.EstimateResponse:
    call.limits.require("max_rows", len(request.areas), "areas", "areas")
    response = pb.EstimateResponse(seed=seed_of(request))
    try:
        result = _run(request, response, call)
    except np.linalg.LinAlgError:
        message = (
            "At these weights, which differ by many orders of magnitude, the terms are collinear."
        )
        raise InvalidInputError(
            Fault("COLLINEAR", message, "Check the standard errors and scales.")
        ) from None
    if len(result.estimate) != len(request.areas):
        message = f"The columns have {len(result.estimate)} values for {len(request.areas)} areas."
        raise InvalidInputError(Fault("LENGTH_MISMATCH", message, "Give one for each.", "areas"))
    result = _adjusted(result, request.adjustment)
    _fill(response, request, result)
    return response
