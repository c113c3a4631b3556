"""A function for each subcommand of `overlap weight`. See docs/weighting.md."""
