"""Generate the Python stubs of the .proto files, or with --check see that they are current."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

PROTOS = Path(__file__).resolve().parent.parent / "protos"


def generate(sources: list[Path], target: Path) -> None:
    # protoc finds the mypy plug-ins on PATH, and they are installed beside this interpreter.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}"]
    command += [f"--python_out={target}", f"--grpc_python_out={target}"]
    command += [f"--mypy_out=quiet:{target}", f"--mypy_grpc_out=quiet:{target}"]
    subprocess.run([*command, *map(str, sources)], check=True, env={**os.environ, "PATH": path})


def stubs_under(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.glob("overlap_api/v1/*_pb2*")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="such as overlap.proto; all by default")
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()
    everything = sorted(PROTOS.glob("overlap_api/v1/*.proto"))
    if not arguments.check:
        generate([PROTOS / "overlap_api/v1" / n for n in arguments.names] or everything, PROTOS)
        return
    with tempfile.TemporaryDirectory() as folder:
        generate(everything, Path(folder))
        fresh, kept = stubs_under(Path(folder)), stubs_under(PROTOS)
    stale = sorted(name for name in fresh | kept if fresh.get(name) != kept.get(name))
    if stale:
        sys.exit(f"Out of date: {', '.join(stale)}. Run `make stubs`.")


if __name__ == "__main__":
    main()
