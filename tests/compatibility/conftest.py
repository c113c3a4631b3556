import io
import os
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Every commit that was released. Each is held against today's code, and none is ever taken out.
RELEASES = {"0.1": "5b99332"}


@dataclass(frozen=True)
class Checkout:
    folder: Path

    @property
    def packages(self):
        return [self.folder / name for name in ("", "clients", "protos", "solvers")]

    def run(self, script, *arguments, cwd=None):
        """The output of one of this folder's scripts, run on this checkout's code."""
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, self.packages)),
            # The inputs are tiny, and compiling would take longer than running them uncompiled.
            "NUMBA_DISABLE_JIT": "1",
        }
        command = [sys.executable, "-P", Path(__file__).parent / script, *arguments]
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="session")
def today():
    return Checkout(ROOT)


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    command = ["git", "archive", RELEASES[request.param]]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        reason = f"this checkout lacks the commit of release {request.param}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in files:
            if member.isfile():
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(files.extractfile(member).read())
    return Checkout(folder)
