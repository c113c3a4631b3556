"""A real server process on loopback, for tests and benchmarks."""

import json
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.02)
    return value


@dataclass
class Server:
    process: subprocess.Popen
    log_file: Path
    port: int = 0
    metrics_port: int = 0

    @property
    def address(self):
        return f"127.0.0.1:{self.port}"

    def log(self):
        return [
            json.loads(line)
            for line in self.log_file.read_text().split("\n")[:-1]
            if line.startswith("{")
        ]

    def metric(self, name):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{self.metrics_port}/metrics") as page:
            lines = page.read().decode().splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def workers(self):
        return psutil.Process(self.process.pid).children()


@contextmanager
def running_server(*flags):
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("w") as log:
        command = [
            sys.executable,
            "-m",
            "overlap_client",
            "serve",
            "--port=0",
            "--metrics-port=0",
            *map(str, flags),
        ]
        server = Server(subprocess.Popen(command, stderr=log), Path(log.name))
        try:
            wait_until(lambda: server.log() or server.process.poll() is not None, 300)
            assert server.process.poll() is None, server.log_file.read_text()
            server.port, server.metrics_port = (
                server.log()[0]["port"],
                server.log()[0]["metrics_port"],
            )
            yield server
        finally:
            server.process.terminate()
            try:
                server.process.wait(20)
            finally:
                server.process.kill()
