"""The mathematics, free of files, wire formats and printing."""
