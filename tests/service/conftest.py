import pytest

from tests.servers import running_server


@pytest.fixture(scope="package")
def server():
    with running_server("--workers=1", "--max-queue=2", "--max-message-bytes=12000000") as running:
        yield running
