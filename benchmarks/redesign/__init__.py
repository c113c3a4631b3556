"""Benchmarks of the steps before and after the draw."""
