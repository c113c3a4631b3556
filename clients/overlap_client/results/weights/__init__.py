"""The results of `overlap weight`."""

from overlap_client.results.weights.analyses import FramePlanResult, LinkedResult
from overlap_client.results.weights.weights import WeightResult

__all__ = ["FramePlanResult", "LinkedResult", "WeightResult"]
