import pytest

from overlap_client import ReadOptions, read_designs


@pytest.fixture
def designs(tmp_path, monkeypatch):
    """Reads designs from the text of their files. Other keywords are passed on."""
    monkeypatch.chdir(tmp_path)

    def designs(old, new, columns=None, **given):
        given |= {"old": old, "new": new}
        for role, content in given.items():
            if content and "\n" in content:
                (tmp_path / role).write_text(content, "utf-8")
                given[role] = role
        return read_designs(**given, options=ReadOptions(columns=columns or {}))

    return designs
