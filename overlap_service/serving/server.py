"""Starts the server, and stops it without losing a running request."""

import ipaddress
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from overlap_service.limits import Limits
from overlap_service.rpcs import services
from overlap_service.serving.pool import Pool
from overlap_service.serving.servicer import Servicer
from overlap_service.serving.telemetry import log
from overlap_solvers.errors import Fault, InternalError, InvalidInputError

# Threads beyond those that admitted calls can occupy: for health checks and refusals.
SPARE_THREADS = 16


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The certificates and the key are PEM."""

    host: str
    port: int
    workers: int
    max_queue: int
    limits: Limits
    metrics_host: str
    metrics_port: int | None
    certificate: bytes | None
    key: bytes | None = field(repr=False)
    client_ca: bytes | None
    token: str | None = field(repr=False)
    insecure: bool


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def require_safe(settings: Settings) -> None:
    secure = settings.certificate is not None
    if secure != (settings.key is not None) or (settings.client_ca is not None and not secure):
        message = "TLS needs both a certificate and its key."
        raise InvalidInputError(Fault("BAD_SETTING", message, "Give --tls-cert and --tls-key."))
    guarded = secure and (settings.client_ca or settings.token)
    if not (_is_loopback(settings.host) or guarded or settings.insecure):
        raise InvalidInputError(
            Fault(
                "INSECURE",
                f"On {settings.host!r}, other machines could call the server or read its answers.",
                "Give --tls-cert and --tls-key, with --client-ca or --token-file. Or, behind a "
                "proxy that does both, say --insecure.",
            )
        )


def _listen(server: grpc.Server, settings: Settings) -> int:
    host = settings.host.strip("[]")
    address = f"[{host}]:{settings.port}" if ":" in host else f"{host}:{settings.port}"
    try:
        if settings.certificate is None or settings.key is None:
            return server.add_insecure_port(address)
        pair, ca = (settings.key, settings.certificate), settings.client_ca
        return server.add_secure_port(
            address, grpc.ssl_server_credentials([pair], ca, ca is not None)
        )
    except RuntimeError:
        remedy = "See that the port is free, and that any certificate and key are PEM and match."
        raise InternalError(
            Fault("CANNOT_LISTEN", f"Cannot listen on {address}.", remedy)
        ) from None


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT, then finish the calls that were admitted."""
    require_safe(settings)
    limits, stop = settings.limits, threading.Event()
    threads = settings.workers + settings.max_queue + SPARE_THREADS
    options = [
        ("grpc.so_reuseport", 0),
        ("grpc.max_receive_message_length", limits.max_message_bytes),
        ("grpc.max_send_message_length", -1),
    ]
    server = grpc.server(ThreadPoolExecutor(threads), options=options)
    port = _listen(server, settings)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    pool = Pool(settings.workers, warm=True)
    try:
        servicer = Servicer(pool, limits, settings.max_queue, settings.token)
        server.add_generic_rpc_handlers([servicer.handlers(service) for service in services()])
        names = [service.full_name for service in services()]
        checks = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(checks, server)
        reflection.enable_server_reflection(
            [*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server
        )
        metrics_port = None
        if settings.metrics_port is not None:
            registry = servicer.metrics.registry
            http, _ = start_http_server(settings.metrics_port, settings.metrics_host, registry)
            metrics_port = http.server_port
        while pool.bury_the_dead() <= pool.size and not stop.wait(0.05):
            pass
        for name in ("", *names):
            checks.set(name, health_pb2.HealthCheckResponse.SERVING)
        server.start()
        log("serving", host=settings.host, port=port, metrics_port=metrics_port, workers=pool.size)
        while not stop.wait(0.5):
            pool.bury_the_dead()
        checks.enter_graceful_shutdown()
        log("stopping")
        servicer.drain()
        # What is left is answers on their way out, and health watchers, which never end.
        server.stop(grace=10).wait()
        log("stopped")
    finally:
        pool.close()
