"""Handlers that turn messages into solver calls, and the server that runs them."""
