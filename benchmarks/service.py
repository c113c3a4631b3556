"""The server on loopback: mixed load, the cost of a call, a second worker. Times are wall clock."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import median, quantiles

import grpc
import psutil
from grpc_health.v1 import health_pb2, health_pb2_grpc

from benchmarks.generator import national
from benchmarks.measure import Row, Timing, compared
from overlap_api.v1.small_area_pb2_grpc import SmallAreaServiceStub
from overlap_client import Client
from tests.sample_requests import answer, overlap_request, slow_request, valid_requests
from tests.servers import Server, running_server, wait_until


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _load(server: Server, count: int) -> Row:
    requests = [
        (name, request, answer(Client(), name, request)) for name, request in valid_requests()
    ]

    def caller(first: int, calls: int) -> list[float]:
        with Client(server.address, timeout=60) as client:
            times = []
            for name, request, due in (
                requests[(first + at) % len(requests)] for at in range(calls)
            ):
                start = time.perf_counter()
                if answer(client, name, request) != due:
                    raise SystemExit(f"{name}: a wrong answer under load")
                times.append(time.perf_counter() - start)
            return times

    def memory() -> float:
        processes = [psutil.Process(server.process.pid), *server.workers()]
        return sum(process.memory_info().rss for process in processes) / 2**20

    times, held, start = [], [], time.perf_counter()
    with ThreadPoolExecutor(16) as threads:
        for _ in range(5):
            times += [
                t for some in threads.map(caller, range(16), [count // 80] * 16) for t in some
            ]
            held.append(memory())
    latency = f"p50 {1000 * median(times):.0f} ms, p99 {1000 * quantiles(times, n=100)[98]:.0f} ms"
    note = f"{latency}; MB after each fifth: {', '.join(f'{mb:.0f}' for mb in held)}"
    return Row(
        f"{len(times):,} mixed calls, 16 clients",
        "two workers",
        time.perf_counter() - start,
        max(held),
        note=note,
    )


def _overhead(server: Server) -> list[Row]:
    request = overlap_request()
    with Client(server.address) as client, grpc.insecure_channel(server.address) as channel:
        check = health_pb2_grpc.HealthStub(channel).Check
        works = (
            lambda: check(health_pb2.HealthCheckRequest()),
            lambda: client.maximize_overlap(request),
            lambda: Client().maximize_overlap(request),
        )
        empty, remote, solve = (median(_seconds(work) for _ in range(500)) for work in works)
    timings = {
        "an empty call": Timing(None, empty, None),
        "three PSUs, beyond the solve": Timing(None, remote - solve, None),
    }
    return compared("One call", timings)


def _recovery(server: Server) -> Row:
    """From cancelling a call on every worker until another call has been answered."""
    with Client(server.address) as client, grpc.insecure_channel(server.address) as channel:
        calls = [SmallAreaServiceStub(channel).Estimate.future(slow_request()) for _ in range(2)]
        wait_until(lambda: server.metric("overlap_workers_busy") == 2)
        seconds = _seconds(
            lambda: ([call.cancel() for call in calls], client.maximize_overlap(overlap_request()))
        )
    return Row("Cancelling", "until the next answer", seconds)


def run(full: bool) -> list[Row]:
    request, timings, rows = national("regional" if full else "sipp"), {}, []
    for workers in (1, 2):
        with running_server(f"--workers={workers}") as server, Client(server.address) as client:
            answers = []
            seconds = min(
                _seconds(lambda a=answers: a.append(client.maximize_overlap(request)))
                for _ in range(2)
            )
            timings[f"{workers} worker{'s' * (workers - 1)}"] = Timing(answers[0], seconds, None)
            if workers == 2:
                rows = [
                    *_overhead(server),
                    _load(server, 10_000 if full else 800),
                    _recovery(server),
                ]
    if timings["1 worker"].value != timings["2 workers"].value:
        raise SystemExit("The number of workers changed the answer")
    return rows + compared("A national survey on the server", timings)
