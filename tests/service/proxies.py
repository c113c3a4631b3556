"""Stand-ins on loopback for what lies between a caller and the server, and for other servers."""

import select
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import grpc


@dataclass
class Proxy:
    """Counts connections, and the bytes passed on to the server."""

    address: str
    connections: int = 0
    forwarded: int = 0


@contextmanager
def tcp_proxy(port=None, *, idle_seconds=120, most_bytes=float("inf")):
    """Passes connections on to `port`, or closes them if there is none. It drops one that is idle
    too long, and reads no more from callers after `most_bytes`.
    """

    def pump(caller):
        with caller, suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
            while True:
                sides = [server, caller] if proxy.forwarded < most_bytes else [server]
                ready = select.select([closing, *sides], [], [], idle_seconds)[0]
                if not ready or closing in ready or not (data := ready[0].recv(2**16)):
                    return
                if ready[0] is caller:
                    proxy.forwarded += len(data)
                (server if ready[0] is caller else caller).sendall(data)

    def accept():
        while closing not in select.select([closing, listener], [], [])[0]:
            caller, _ = listener.accept()
            proxy.connections += 1
            if port is None:
                caller.close()
            else:
                threads.submit(pump, caller)

    closing, close = socket.socketpair()
    with (
        closing,
        close,
        socket.create_server(("127.0.0.1", 0)) as listener,
        ThreadPoolExecutor(20) as threads,
    ):
        proxy = Proxy(f"127.0.0.1:{listener.getsockname()[1]}")
        threads.submit(accept)
        try:
            yield proxy
        finally:
            close.send(b"x")


@contextmanager
def mock_server(answer):
    """The port of a server that frowns on pings, whose MaximizeOverlap is `answer` on bytes."""
    methods = {"MaximizeOverlap": grpc.unary_unary_rpc_method_handler(answer)}
    handler = grpc.method_handlers_generic_handler("overlap_api.v1.OverlapService", methods)
    server = grpc.server(
        ThreadPoolExecutor(8), [handler], options=[("grpc.http2.max_ping_strikes", 1)]
    )
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield port
    finally:
        server.stop(0).wait()


@contextmanager
def silence():
    """Makes the request streams of callers who open a call and send nothing."""
    over = threading.Event()

    def nothing():
        over.wait(120)
        yield from ()

    try:
        yield nothing
    finally:
        over.set()
