"""A small valid request for every RPC, by the name of the client's method."""

import numpy as np

from overlap_api.v1 import (
    coordination_pb2,
    field_pb2,
    overlap_pb2,
    redesign_pb2,
    small_area_pb2,
    stratification_pb2,
)
from overlap_client import Client
from tests.allocation_requests import allocation_requests
from tests.weighting_requests import weighting_requests


def overlap_request():
    def areas(sizes, **more):
        return [
            {"county": f"0100{c}", "psu": f"P{c}", "stratum": "S", "mos": mos, **more}
            for c, mos in enumerate(sizes)
        ]

    request = overlap_pb2.MaximizeOverlapRequest(
        old={"areas": areas((36, 24, 40), selected=False)},
        new={"areas": areas((50, 30, 20), state="AL")},
        seed=1,
        include_plan=True,
    )
    request.old.areas[2].selected = True
    return request


def later_request(client):
    """Three picks after three picks, with a history, a pool, worth and a sample to avoid."""

    def areas(sizes, **more):
        return [
            {"psu": f"P{c}", "stratum": "S", "mos": mos, "picks": 3, **more}
            for c, mos in enumerate(sizes)
        ]

    first = overlap_pb2.MaximizeOverlapRequest(
        old={"areas": areas((4, 5, 6, 7, 8), selected=True), "selection": "OLD_SELECTION_SAMPFORD"},
        new={"areas": areas((8, 5, 6, 7, 3))},
        seed=1,
        pool_size=20,
        include_plan=True,
    )
    first.old.areas[0].selected = first.old.areas[1].selected = False
    drawn = client.maximize_overlap(first)
    old = [
        area | {"selected": psu.selected, "overlapped": True}
        for area, psu in zip(areas((8, 5, 6, 7, 3)), drawn.strata[0].psus, strict=True)
    ]
    return overlap_pb2.MaximizeOverlapRequest(
        old={"areas": old, "round": 1, "drawn_by": "1/1/"},
        new={"areas": areas((6, 5, 6, 4, 5), worth=2)},
        others=[{"name": "o", "old": {"areas": areas((1,) * 3, selected=True)}, "weight": -1}],
        history=[{"request": first, "response": drawn}],
        old_strata_independent=True,
        seed=1,
    )


def slow_request(replicates=100_000):
    """Minutes of work in one task, at the default."""
    values = np.random.default_rng(0).normal(size=2000)
    areas = [
        {"area": str(at), "direct": value, "standard_error": 0.5} for at, value in enumerate(values)
    ]
    return small_area_pb2.EstimateRequest(
        areas=areas, fay_herriot={"mse": "MSE_METHOD_BOOTSTRAP", "replicates": replicates}
    )


def _estimates():
    y, ids = [3.0, 7, 4, 12, 9, 1, 6, 10], list("abcdefgh")
    x = [{"name": "x", "values": [1, 3, 2, 5, 4, 2, 3, 6]}]
    areas = [
        {"area": a, "direct": v, "standard_error": 1, "population_size": 9}
        for a, v in zip(ids, y, strict=True)
    ]
    units = {"unit_areas": list("aabbccdd"), "y": y}
    census = {"unit_areas": ids, "covariates": x, "counts": [9] * 8, "sampled": "SAMPLED_UNLINKED"}
    estimators = {
        "fay_herriot": {
            "covariates": x,
            "factors": [{"name": "f", "labels": list("pqpqpqpq")}],
            "method": "MODEL_FIT_ML",
        },
        "nested_error": {
            **units,
            "covariates": x,
            "covariate_means": x,
            "scale": [1] * 8,
            "scale_means": [2] * 8,
        },
        "skewed_means": {**units, "covariates": x, "census": census, "replicates": 2},
        "best_prediction": {
            **units,
            "covariates": x,
            "census": census,
            "weights": y,
            "quantiles": [0.5],
            "replicates": 2,
        },
        "survey": {
            **units,
            "weights": [2] * 8,
            "cells": [{"area": a, "count": 9} for a in ids],
            "method": "SURVEY_ESTIMATOR_COMPOSITE",
        },
        "spree": {
            "cells": [{"labels": [a, "g"], "value": 1} for a in ids],
            "margins": [{"dimensions": [1], "cells": [{"labels": ["g"], "value": 5}]}],
        },
        "postcensal": {
            "method": "POSTCENSAL_METHOD_RATIO_CORRELATION",
            "total": 70,
            "previous_population": y,
            "census_population": y[::-1],
            "previous_symptoms": [{"name": "x", "values": y}],
            "census_symptoms": x,
            "current_symptoms": x,
        },
    }
    return [
        small_area_pb2.EstimateRequest(
            areas=areas,
            seed=1,
            # Quantiles add up to nothing.
            adjustment=None if "quantiles" in v else {"benchmark_total": 50},
            **{k: v},
        )
        for k, v in estimators.items()
    ]


def valid_requests():
    """Pairs of a method's name and a request."""
    selection, client = overlap_request(), Client()
    rows = [{"probability": 0.4, "costs": [1, 0]}, {"probability": 0.6, "costs": [0, 1]}]
    frame = stratification_pb2.StratifyRequest(
        values=[1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233],
        specification={"strata": 2, "cv": 0.1, "certain": [0]},
        seed=1,
        draw=True,
        evaluation={"response_rates": [0.9]},
    )
    rotation = {"samples": 4, "housing_units_per_sample": 10, "small_psu_cutoff": 25}
    housing = {"units": list("uvwx"), "counties": ["01000", "01001", "01002", "01002"]}
    survey = {
        "name": "s",
        "selection": selection,
        "rotation": rotation,
        "sampling_interval": {"by_state": {"AL": 20}},
    }
    redesign = redesign_pb2.RedesignRequest(surveys=[survey], seed=1, frame=housing)
    result = client.redesign(redesign)
    planning = overlap_request()
    planning.no_draw = True
    whole = redesign_pb2.RedesignRequest(surveys=[survey], seed=1, frame=housing, no_draw=True)
    drawn = result.surveys[0]
    counties = [{"name": "s", "counties": result.surveys[0].counties}]
    return [
        ("maximize_overlap", selection),
        ("stream_overlap", overlap_pb2.StreamOverlapRequest(request=selection)),
        ("maximize_overlap", later_request(client)),
        (
            "draw_overlap",
            overlap_pb2.DrawOverlapRequest(
                request=planning, plans=client.maximize_overlap(planning), seed=2
            ),
        ),
        (
            "draw_redesign",
            redesign_pb2.DrawRedesignRequest(request=whole, plans=client.redesign(whole), seed=2),
        ),
        (
            "verify_overlap",
            overlap_pb2.VerifyOverlapRequest(
                request=selection, response=client.maximize_overlap(selection)
            ),
        ),
        (
            "solve_transportation",
            overlap_pb2.SolveTransportationRequest(rows=rows, new_probabilities=[0.5, 0.5]),
        ),
        (
            "solve_ernst",
            overlap_pb2.SolveErnstRequest(
                old_strata=[{"rows": rows}] * 2, new_probabilities=[0.5, 0.5]
            ),
        ),
        ("stratify", frame),
        (
            "stratify_many",
            stratification_pb2.StratifyManyRequest(
                request=frame, domains=list("ab" * 6), strata=[1, 2], seed=1
            ),
        ),
        (
            "stratify_targets",
            stratification_pb2.StratifyTargetsRequest(
                numbers=[{"name": "x", "values": frame.values}, {"name": "y", "values": range(12)}],
                categories=[{"name": "d", "labels": ["a", "b"], "codes": [0, 1] * 6}],
                specification={
                    "limits": [{"target": "x", "cv": 0.1}, {"target": "y", "cv": 0.2, "by": "d"}],
                    "on": ["x"],
                    "by": ["d"],
                    "strata": 2,
                    "search_effort": 0.05,
                },
                seed=1,
                draw=True,
            ),
        ),
        ("redesign", redesign),
        ("verify_redesign", redesign_pb2.VerifyRedesignRequest(request=redesign, response=result)),
        (
            "form_psus",
            redesign_pb2.FormPsusRequest(
                counties=[{"county": code, "size": 4, "land_area": 1} for code in "ABCD"],
                neighbours=[{"county": a, "neighbour": b} for a, b in ("AB", "BC", "CD")],
                min_size=5,
                max_area=3,
            ),
        ),
        (
            "cluster_psus",
            redesign_pb2.ClusterPsusRequest(
                areas=selection.new.areas,
                targets=[{"values": [1, 2, 4]}],
                options={"stratum_size": 60},
                seed=1,
            ),
        ),
        (
            "rotate_psus",
            redesign_pb2.RotatePsusRequest(new=selection.new, rotation=rotation, seed=1),
        ),
        (
            "set_intervals",
            redesign_pb2.SetIntervalsRequest(
                counties=result.surveys[0].counties, sampling_interval={"national": 9}
            ),
        ),
        ("code_components", redesign_pb2.CodeComponentsRequest(surveys=counties)),
        (
            "select_housing_units",
            redesign_pb2.SelectHousingUnitsRequest(frame=housing, surveys=counties, seed=1),
        ),
        (
            "draw_field",
            field_pb2.DrawFieldRequest(
                surveys=[
                    {
                        "name": "a",
                        "counties": drawn.counties,
                        "rotating_clusters": drawn.rotating_clusters,
                        "samples": 2,
                        "pattern": [1, 1, 1],
                    }
                ],
                frame=[{"county": county.county, "units": 50} for county in drawn.counties],
                seed=1,
                replicates=8,
                widen_exhausted=True,
            ),
        ),
        (
            "simulate_variance",
            field_pb2.SimulateVarianceRequest(
                request=drawn.selection_request,
                response=drawn.selection,
                counties=drawn.counties,
                variables=[{"name": "y", "totals": range(len(drawn.counties))}],
            ),
        ),
        *(("estimate", request) for request in _estimates()),
        *allocation_requests(),
        *weighting_requests(),
        (
            "coordinate_sample",
            coordination_pb2.CoordinateSampleRequest(
                numbers=[0.7, 0.1, 0.4, 0.9],
                strata="aaaa",
                sizes=[1, 2, 3, 4],
                sample_sizes=[{"stratum": "a", "sample_size": 2}],
                keep={
                    "units": [0, 1, -1],
                    "selected": [True, False, False],
                    "strata": "bbb",
                    "probabilities": [1 / 3] * 3,
                },
                rotation=0.25,
                replicates=4,
                seed=1,
            ),
        ),
    ]


def answer(client, name, request):
    response = getattr(client, name)(request)
    return list(response) if name == "stream_overlap" else response
