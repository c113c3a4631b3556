"""Stratified designs as tables, a plot and a summary."""

from overlap_client.results.strata.result import StratifyResult

__all__ = ["StratifyResult"]
