import pytest

from overlap_client import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file. The keywords are read options."""

    def read(content, expect=(), sizes=(), one_of_several=False, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        hints = {"expect": expect, "sizes": sizes, "one_of_several": one_of_several}
        return read_table(path, ReadOptions(**options), **hints)

    return read
