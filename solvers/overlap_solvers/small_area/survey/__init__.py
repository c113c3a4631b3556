"""Estimators from weighted records, which need no model."""
