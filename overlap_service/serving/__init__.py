"""The transport: the server, its pool of workers, statuses and telemetry."""
