"""The Python client of overlap-service. See docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from overlap_client.errors import (
    DeadlineExceededError,
    Fault,
    InfeasibleError,
    InternalError,
    InvalidInputError,
    LimitExceededError,
    OverlapError,
    OverlapWarning,
    UnauthenticatedError,
    UnavailableError,
)

if TYPE_CHECKING:
    from overlap_client.client import AsyncClient, Client
    from overlap_client.designs import read_designs
    from overlap_client.functions.allocate import (
        allocate_clusters,
        allocate_pps,
        allocate_strata,
        allocate_units,
    )
    from overlap_client.functions.cluster import cluster
    from overlap_client.functions.coordinate import coordinate
    from overlap_client.functions.draw import draw
    from overlap_client.functions.estimate.best_prediction import estimate_best_prediction
    from overlap_client.functions.estimate.fay_herriot import estimate_fay_herriot
    from overlap_client.functions.estimate.nested_error import estimate_nested_error
    from overlap_client.functions.estimate.postcensal import estimate_postcensal
    from overlap_client.functions.estimate.skewed import estimate_skewed
    from overlap_client.functions.estimate.spree import estimate_spree
    from overlap_client.functions.estimate.survey import estimate_survey
    from overlap_client.functions.field import field
    from overlap_client.functions.maximize import maximize
    from overlap_client.functions.psus import form_psus
    from overlap_client.functions.redesign import redesign
    from overlap_client.functions.stratify import stratify
    from overlap_client.functions.stratify_targets import stratify_targets
    from overlap_client.functions.verify import verify
    from overlap_client.functions.weight.calibrate import weight_calibrate
    from overlap_client.functions.weight.dual_frame import weight_dual_frame, weight_dual_frame_plan
    from overlap_client.functions.weight.linked import weight_linked
    from overlap_client.functions.weight.two_phase import weight_two_phase
    from overlap_client.progress import showing_progress
    from overlap_client.results.allocation import AllocationResult, ClusterPlanResult, PpsResult
    from overlap_client.results.clustering import ClusterResult
    from overlap_client.results.estimates import EstimateResult, IndicatorResult
    from overlap_client.results.field.result import FieldResult
    from overlap_client.results.psus import PsusResult
    from overlap_client.results.samples.audit import AuditResult
    from overlap_client.results.samples.result import MaximizeResult, RedesignResult
    from overlap_client.results.strata import StratifyResult
    from overlap_client.results.strata.coordinated import CoordinateResult
    from overlap_client.results.strata.targets import StratifyTargetsResult
    from overlap_client.results.weights import FramePlanResult, LinkedResult, WeightResult
    from overlap_client.security import Security
    from overlap_client.tables import ReadOptions, read_table

__all__ = [
    "AllocationResult",
    "AsyncClient",
    "AuditResult",
    "Client",
    "ClusterPlanResult",
    "ClusterResult",
    "CoordinateResult",
    "DeadlineExceededError",
    "EstimateResult",
    "Fault",
    "FieldResult",
    "FramePlanResult",
    "IndicatorResult",
    "InfeasibleError",
    "InternalError",
    "InvalidInputError",
    "LimitExceededError",
    "LinkedResult",
    "MaximizeResult",
    "OverlapError",
    "OverlapWarning",
    "PpsResult",
    "PsusResult",
    "ReadOptions",
    "RedesignResult",
    "Security",
    "StratifyResult",
    "StratifyTargetsResult",
    "UnauthenticatedError",
    "UnavailableError",
    "WeightResult",
    "allocate_clusters",
    "allocate_pps",
    "allocate_strata",
    "allocate_units",
    "cluster",
    "coordinate",
    "draw",
    "estimate_best_prediction",
    "estimate_fay_herriot",
    "estimate_nested_error",
    "estimate_postcensal",
    "estimate_skewed",
    "estimate_spree",
    "estimate_survey",
    "field",
    "form_psus",
    "maximize",
    "read_designs",
    "read_table",
    "redesign",
    "showing_progress",
    "stratify",
    "stratify_targets",
    "verify",
    "weight_calibrate",
    "weight_dual_frame",
    "weight_dual_frame_plan",
    "weight_linked",
    "weight_two_phase",
]

# Imported on first use, so that `overlap --help` starts quickly.
_HOMES = {
    "AllocationResult": "results.allocation",
    "AsyncClient": "client",
    "AuditResult": "results.samples.audit",
    "Client": "client",
    "ClusterPlanResult": "results.allocation",
    "ClusterResult": "results.clustering",
    "CoordinateResult": "results.strata.coordinated",
    "EstimateResult": "results.estimates",
    "IndicatorResult": "results.estimates",
    "FieldResult": "results.field.result",
    "FramePlanResult": "results.weights",
    "LinkedResult": "results.weights",
    "MaximizeResult": "results.samples.result",
    "PpsResult": "results.allocation",
    "PsusResult": "results.psus",
    "ReadOptions": "tables",
    "RedesignResult": "results.samples.result",
    "Security": "security",
    "StratifyResult": "results.strata",
    "StratifyTargetsResult": "results.strata.targets",
    "WeightResult": "results.weights",
    "allocate_clusters": "functions.allocate",
    "allocate_pps": "functions.allocate",
    "allocate_strata": "functions.allocate",
    "allocate_units": "functions.allocate",
    "cluster": "functions.cluster",
    "coordinate": "functions.coordinate",
    "draw": "functions.draw",
    "estimate_best_prediction": "functions.estimate.best_prediction",
    "estimate_fay_herriot": "functions.estimate.fay_herriot",
    "estimate_nested_error": "functions.estimate.nested_error",
    "estimate_postcensal": "functions.estimate.postcensal",
    "estimate_skewed": "functions.estimate.skewed",
    "estimate_spree": "functions.estimate.spree",
    "estimate_survey": "functions.estimate.survey",
    "field": "functions.field",
    "form_psus": "functions.psus",
    "maximize": "functions.maximize",
    "read_designs": "designs",
    "read_table": "tables",
    "redesign": "functions.redesign",
    "showing_progress": "progress",
    "stratify": "functions.stratify",
    "stratify_targets": "functions.stratify_targets",
    "verify": "functions.verify",
    "weight_calibrate": "functions.weight.calibrate",
    "weight_dual_frame": "functions.weight.dual_frame",
    "weight_dual_frame_plan": "functions.weight.dual_frame",
    "weight_linked": "functions.weight.linked",
    "weight_two_phase": "functions.weight.two_phase",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
