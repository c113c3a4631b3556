"""Business surveys: many strata, proven sample sizes, and samples coordinated over time."""
