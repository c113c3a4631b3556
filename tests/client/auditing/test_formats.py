"""Folders of earlier formats, as the code of their day wrote them."""

import json
from pathlib import Path

from overlap_client import draw, maximize, verify

FORMAT_2 = Path(__file__).parents[1] / "format_2"


def test_a_result_of_format_2_passes_its_audit_and_serves_as_an_old_design():
    audit = verify(FORMAT_2 / "result", seed=2)
    assert audit.failed == {}
    assert "hash alone" in audit.not_checked["The report says what the plans and draws say"]
    assert maximize(FORMAT_2 / "result/a", FORMAT_2 / "plan/inputs/2-new.csv").response.round == 2


def test_a_plan_of_format_2_is_drawn_under_the_digest_that_was_approved(tmp_path):
    digest = json.loads((FORMAT_2 / "plan/manifest.json").read_text())["digest"]
    result = draw(FORMAT_2 / "plan", seed=5, digest=digest)
    result.save(tmp_path / "r")
    assert verify(tmp_path / "r", digest=digest, seed=5).failed == {}
    same_inputs = (FORMAT_2 / "plan/inputs" / name for name in ("1-old.csv", "2-new.csv"))
    assert result.sample.equals(maximize(*same_inputs, seed=5).sample)
