import json

import pytest


@pytest.fixture
def run(overlap, tmp_path, monkeypatch):
    """Runs a command line in a scratch folder, after writing the files given as keywords."""
    monkeypatch.chdir(tmp_path)

    def run(command, **files):
        for name, content in files.items():
            (tmp_path / name).write_text(content, "utf-8")
        return overlap(*command.split())

    return run


@pytest.fixture
def answer(run):
    """The same for a command that must succeed. Returns its JSON."""

    def answer(command, **files):
        finished = run(f"{command} --json", **files)
        assert finished.status == 0, finished.stderr
        return json.loads(finished.stdout)

    return answer
