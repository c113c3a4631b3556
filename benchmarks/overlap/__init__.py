"""Benchmarks of the overlap methods."""
