"""Business surveys: strata, proven sample sizes, and samples coordinated over time."""
