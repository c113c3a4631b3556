"""Models of the sampled units themselves."""
