"""Small area estimates as tables, a summary and a report."""

from overlap_client.results.estimates.indicators import IndicatorResult
from overlap_client.results.estimates.result import EstimateResult

__all__ = ["EstimateResult", "IndicatorResult"]
