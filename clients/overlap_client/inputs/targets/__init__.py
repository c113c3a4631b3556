"""The limits and the frame of a design for several targets."""

from overlap_client.inputs.targets.frame import TargetFrame, read_target_frame
from overlap_client.inputs.targets.limits import Cvs, set_limits, set_models

__all__ = ["Cvs", "TargetFrame", "read_target_frame", "set_limits", "set_models"]
