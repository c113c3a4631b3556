"""Small area estimates as tables, a summary and two diagnostic plots."""

from overlap_client.results.estimates.indicators import IndicatorResult
from overlap_client.results.estimates.result import EstimateResult

__all__ = ["EstimateResult", "IndicatorResult"]
