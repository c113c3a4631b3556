"""A function for each subcommand of `overlap estimate`. See docs/small-area.md."""
