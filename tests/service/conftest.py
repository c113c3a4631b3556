import grpc
import pytest

from overlap_api.v1 import small_area_pb2_grpc
from tests.sample_requests import slow_request
from tests.servers import running_server, wait_until


@pytest.fixture(scope="package")
def server():
    with running_server("--workers=1", "--max-queue=2", "--max-message-bytes=12000000") as running:
        yield running


@pytest.fixture(scope="package")
def guarded(tmp_path_factory):
    """With the token `sesame`, tight limits and quick pings, in a pod beside its own Services."""
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "token").write_text("sesame")
    environment = {
        "OVERLAP_PORT": "tcp://127.0.0.1:1",
        "OVERLAP_METRICS_PORT": "tcp://127.0.0.1:1",
        "OVERLAP_ADDRESS_FILE": str(folder / "address"),
    }
    with running_server(
        "--workers=1",
        f"--token-file={folder / 'token'}",
        "--keepalive-seconds=0.2",
        "--max-message-bytes=40000000",
        "--max-held-bytes=81000000",
        "--max-reply-bytes=1000000",
        "--max-worker-bytes=450000000",
        "--max-jobs=50",
        environment=environment,
    ) as running:
        running.environment = environment
        yield running


@pytest.fixture
def start_slow(server):
    """Starts calls that would run for minutes, and cancels them at the end."""
    with grpc.insecure_channel(server.address) as channel:
        yield lambda: small_area_pb2_grpc.SmallAreaServiceStub(channel).Estimate.future(
            slow_request()
        )
    wait_until(lambda: server.metric("overlap_admitted") == 0)
