"""From design files to the messages of design.proto."""

from overlap_client.designs.read import Designs, read_designs

__all__ = ["Designs", "read_designs"]
