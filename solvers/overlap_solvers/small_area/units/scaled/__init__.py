"""Models of a transformed y, which need the covariates of every unit of the population."""
