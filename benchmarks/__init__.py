"""Benchmarks: each module compares us with a baseline in the same run."""
