"""Models of direct estimates, with a row per area."""
