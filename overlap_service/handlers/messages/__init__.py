"""Conversions between messages and the solvers' types, a module to a .proto file."""
