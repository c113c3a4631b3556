"""Writes a draw's result folder: tables, report, and the manifest that lets it be audited."""

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict

from overlap_api.v1 import notice_pb2, overlap_pb2, redesign_pb2
from overlap_client.client import Client
from overlap_client.errors import Fault, InternalError
from overlap_client.inputs.county_facts import CountyFacts
from overlap_client.report import render_report
from overlap_client.results.folder import result_folder
from overlap_client.results.overlap_tables import overlap_tables
from overlap_client.results.redesign_tables import redesign_tables
from overlap_client.results.result import Sheet
from overlap_client.tables.write import csv_bytes

FORMAT = 1
MANIFEST, REQUEST, RESPONSE = "manifest.json", "request.json", "response.json"
PACKAGES = ("overlap-service", "numpy", "highspy", "ortools", "pot", "numba")


@dataclass(frozen=True)
class Draw:
    """A request of MaximizeOverlap or of Redesign with its response, which holds the plans."""

    request: Any
    response: Any

    @property
    def is_redesign(self) -> bool:
        return isinstance(self.request, redesign_pb2.RedesignRequest)

    def tables(self, facts: CountyFacts) -> dict[str, Sheet]:
        if self.is_redesign:
            return redesign_tables(self.request, self.response, facts)
        return overlap_tables(self.request, self.response)

    def audit(self, client: Client) -> list[notice_pb2.Check]:
        both = {"request": self.request, "response": self.response}
        if self.is_redesign:
            return list(client.verify_redesign(redesign_pb2.VerifyRedesignRequest(**both)).checks)
        return list(client.verify_overlap(overlap_pb2.VerifyOverlapRequest(**both)).checks)

    def surveys(self) -> Sequence[redesign_pb2.SurveyResult]:
        if self.is_redesign:
            return list(self.response.surveys)
        name = self.request.survey or "survey"
        return [
            redesign_pb2.SurveyResult(
                name=name, selection_request=self.request, selection=self.response
            )
        ]


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _without_rows(value: Any) -> Any:
    """A request's options: all but its lists of areas and of numbers."""
    if isinstance(value, dict):
        rows = (
            "areas",
            "joint_probabilities",
            "crosswalk",
            "values",
            "frame",
            "selected_elsewhere",
        )
        return {key: _without_rows(item) for key, item in value.items() if key not in rows}
    return list(map(_without_rows, value)) if isinstance(value, list) else value


def write_draw(
    target: Path,
    draw: Draw,
    client: Client,
    *,
    force: bool,
    inputs: Mapping[str, bytes],
    facts: CountyFacts,
    warnings: Sequence[str],
) -> None:
    """Audit the draw, and write it only if it passes. `inputs` holds the files that were read."""
    draw.request.seed = draw.response.seed
    checks = draw.audit(client)
    if failed := [check for check in checks if not check.passed]:
        remedy = "Nothing was written. Report this."
        raise InternalError(
            *(Fault("AUDIT_FAILED", f"Failed: {c.name} ({c.detail}).", remedy) for c in failed)
        )
    files = {name: csv_bytes(*sheet) for name, sheet in draw.tables(facts).items()}
    stored = {
        name: MessageToDict(m, preserving_proto_field_name=True)
        for name, m in ((REQUEST, draw.request), (RESPONSE, draw.response))
    }
    files |= {
        name: json.dumps(value, sort_keys=True, separators=(",", ":")).encode()
        for name, value in stored.items()
    }
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "command": "redesign" if draw.is_redesign else "maximize",
        "seed": str(draw.response.seed),
        "options": _without_rows(stored[REQUEST]),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in PACKAGES},
        "inputs": {name: sha256(content) for name, content in inputs.items()},
        "plans": RESPONSE,
    }
    files["report.html"] = render_report(
        draw.surveys(), checks, warnings, facts.points, manifest
    ).encode()
    manifest["outputs"] = {name: sha256(content) for name, content in files.items()}
    files[MANIFEST] = (json.dumps(manifest, indent=1, sort_keys=True) + "\n").encode()
    with result_folder(target, force=force) as folder:
        for name, content in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
