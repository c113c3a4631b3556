"""The files that `overlap weight` reads: records, their replicate weights, and controls."""

from overlap_client.inputs.weights.controls import add_controls
from overlap_client.inputs.weights.records import Records, read_records

__all__ = ["Records", "add_controls", "read_records"]
