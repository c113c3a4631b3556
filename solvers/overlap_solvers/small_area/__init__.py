"""Estimates for areas with little or no sample. See docs/small-area.md."""

from overlap_solvers.small_area.adjustment import benchmark, constrain, limit_translation
from overlap_solvers.small_area.areas.area_level import fay_herriot
from overlap_solvers.small_area.estimates import Estimates
from overlap_solvers.small_area.postcensal import (
    component,
    housing_unit,
    sample_regression,
    symptomatic_regression,
    vital_rates,
)
from overlap_solvers.small_area.proportional_fitting import Margin, spree
from overlap_solvers.small_area.survey.design_based import survey_estimates
from overlap_solvers.small_area.survey.records import Records
from overlap_solvers.small_area.units.unit_level import Prior, battese_harter_fuller

__all__ = [
    "Estimates",
    "Margin",
    "Prior",
    "Records",
    "battese_harter_fuller",
    "benchmark",
    "component",
    "constrain",
    "fay_herriot",
    "housing_unit",
    "limit_translation",
    "sample_regression",
    "spree",
    "survey_estimates",
    "symptomatic_regression",
    "vital_rates",
]
