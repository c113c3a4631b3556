"""Logs and metrics. Neither holds anything that a caller sent: selected PSUs are confidential."""

import json
import sys
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from overlap_service.serving.pool import Pool

BUCKETS = (0.001, 0.005, 0.02, 0.1, 0.5, 2, 10, 60, 300, 1800)


def log(event: str, **facts: object) -> None:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    sys.stderr.write(json.dumps({"time": time, "event": event, **facts}) + "\n")
    sys.stderr.flush()


class Metrics:
    def __init__(self, pool: Pool) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter(
            "overlap_requests", "Calls ended.", ["rpc", "code"], registry=registry
        )
        self.seconds = Histogram(
            "overlap_request_seconds",
            "Time to answer.",
            ["rpc"],
            buckets=BUCKETS,
            registry=registry,
        )
        self.admitted = Gauge("overlap_admitted", "Calls running or queued.", registry=registry)
        busy = Gauge("overlap_workers_busy", "Workers computing.", registry=registry)
        busy.set_function(lambda: pool.busy)
        replaced = Gauge("overlap_workers_replaced", "Workers stopped or lost.", registry=registry)
        replaced.set_function(lambda: pool.replaced)
