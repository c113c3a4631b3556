"""Audits a result folder: its hashes, its plans and draws, and that its tables say the same."""

import csv
import io
import json
from pathlib import Path
from typing import Any

from google.protobuf.json_format import ParseDict, ParseError

from overlap_api.v1 import overlap_pb2, redesign_pb2
from overlap_api.v1.notice_pb2 import Check
from overlap_client.client import Client
from overlap_client.errors import InfeasibleError, InvalidInputError
from overlap_client.inputs.county_facts import CountyFacts
from overlap_client.results.folder import CONTENTS, files_under
from overlap_client.results.stored import FORMAT, MANIFEST, REQUEST, RESPONSE, Draw, sha256
from overlap_client.tables.grid import refusal, some
from overlap_client.tables.write import csv_bytes

MESSAGES: dict[str, Any] = {
    "maximize": (overlap_pb2.MaximizeOverlapRequest, overlap_pb2.MaximizeOverlapResponse),
    "redesign": (redesign_pb2.RedesignRequest, redesign_pb2.RedesignResponse),
}
# These come from the user's further files, which the folder holds only as hashes.
PASSED_ALONG = ("state", "region", "name")


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_bytes()))
        version, manifest["outputs"] = manifest["format"], dict(manifest.get("outputs", {}))
    except (OSError, ValueError, KeyError, TypeError):
        remedy = "Name a folder that `overlap redesign` or `overlap maximize` wrote."
        raise refusal(
            "NO_MANIFEST", str(folder), f"It has no readable {MANIFEST}.", remedy
        ) from None
    if version != FORMAT:
        message = f"This release reads format {FORMAT}, not {version!r}."
        raise refusal("FORMAT_TOO_NEW", str(folder), message, "Upgrade overlap-service.")
    return manifest


def _columns(content: bytes) -> dict[str, tuple[str, ...]]:
    rows = csv.reader(io.StringIO(content.decode(errors="replace"), newline=""))
    return {column[0]: column[1:] for column in zip(*rows, strict=False)}


def _agrees(stored: bytes, derived: bytes) -> bool:
    """Column by column, so that a folder still passes after a release has added a column."""
    ours, theirs = _columns(derived), _columns(stored)
    shared = (ours.keys() & theirs.keys()).difference(PASSED_ALONG)
    return bool(shared) and all(ours[name] == theirs[name] for name in shared)


def _check(name: str, failures: list[str], otherwise: str) -> Check:
    return Check(name=name, passed=not failures, detail=some(failures) or otherwise)


def audit_folder(folder: Path, client: Client) -> list[Check]:
    manifest = _manifest(folder)
    files = {
        name: (folder / name).read_bytes()
        for name in files_under(folder)
        if name not in (MANIFEST, CONTENTS)
    }
    found, listed = {name: sha256(content) for name, content in files.items()}, manifest["outputs"]
    changed = sorted(name for name in found | listed if found.get(name) != listed.get(name))
    checks = [_check("No file has been changed, added or removed", changed, f"{len(listed)} files")]
    try:
        kinds = zip((REQUEST, RESPONSE), MESSAGES[manifest["command"]], strict=True)
        draw = Draw(*(ParseDict(json.loads(files[name]), kind()) for name, kind in kinds))
        checks += draw.audit(client)
    except (KeyError, TypeError, ValueError, ParseError, InvalidInputError, InfeasibleError):
        return [
            *checks,
            _check("The stored request and plans can be audited", [REQUEST, RESPONSE], ""),
        ]
    if all(check.passed for check in checks[1:]):
        tables = draw.tables(CountyFacts())
        differing = [
            name
            for name, sheet in tables.items()
            if not _agrees(files.get(name, b""), csv_bytes(*sheet))
        ]
        differing += [MANIFEST] * (manifest.get("seed") != str(draw.response.seed))
        checks.append(
            _check(
                "The tables say what the plans and draws say", differing, f"{len(tables)} tables"
            )
        )
    return checks
