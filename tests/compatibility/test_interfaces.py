"""A program that was written against a release keeps working."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import griffe
import pytest

PACKAGES = ("overlap_solvers", "overlap_service", "overlap_client")

pytestmark = pytest.mark.xdist_group("releases")


def breaks_protos(new, old):
    command = [Path(sys.executable).parent / "buf", "breaking", new, "--against", old]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stdout + done.stderr if done.returncode else ""


def test_no_rpc_or_field_has_gone_or_changed(release, today, tmp_path):
    assert breaks_protos(today.folder / "protos", release.folder / "protos") == ""
    broken = shutil.copytree(today.folder / "protos", tmp_path / "protos")
    notice = broken / "overlap_api/v1/notice.proto"
    notice.write_text(notice.read_text().replace("bool passed = 2", "bool passed = 9"))
    assert "passed" in breaks_protos(broken, release.folder / "protos")


def modules_of(module):
    yield module
    for inner in module.modules.values():
        if not inner.is_alias:
            yield from modules_of(inner)


def public_names(checkout):
    """One module that holds all that any module lists in `__all__`, under its whole path."""
    loader = griffe.GriffeLoader(search_paths=checkout.packages, allow_inspection=False)
    packages = [loader.load(name) for name in PACKAGES]
    public = griffe.Module(
        "public",
        filepath=checkout.folder / "public.py",
        modules_collection=loader.modules_collection,
    )
    for module in (module for package in packages for module in modules_of(package)):
        for name in map(str, module.exports or ()):
            own = f"{module.path}.{name}".replace(".", "/")
            public.set_member(own, griffe.Alias(own, module[name]))
    public.exports = list(public.members)
    return public


def breaks_python(old, new):
    found = griffe.find_breaking_changes(old, new)
    # A value such as an annotation's alias or a field's default factory may be spelled anew.
    spelling = griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    return [
        f"{b.obj.path}: {b.kind.value}: {b.old_value!r}" for b in found if b.kind is not spelling
    ]


def test_every_public_python_name_takes_the_same_calls(release, today):
    old, new = public_names(release), public_names(today)
    assert "overlap_solvers/overlap/maximize_overlap" in old.members
    assert breaks_python(old, new) == []
    # The other way round, what has been added since counts as lost.
    assert any("round" in breakage for breakage in breaks_python(new, old))


def test_every_command_takes_the_same_flags(release, today, script):
    old, new = (json.loads(script(checkout, "list_flags.py")) for checkout in (release, today))
    assert "--seed" in old["overlap maximize"]
    for command, parameters in old.items():
        for name, was in parameters.items():
            now = new[command][name]
            assert now["is_flag"] == was["is_flag"], (command, name)
            assert now["required"] <= was["required"], (command, name)
            assert now["multiple"] >= was["multiple"], (command, name)
            # The server reads its ports' variables itself, since Kubernetes may have set them.
            assert was["variable"] in (None, now["variable"]) or "port" in name, (command, name)
            assert not now["choices"] or set(was["choices"]) <= set(now["choices"]), (command, name)
        added = new[command].keys() - parameters.keys()
        assert not [name for name in added if new[command][name]["required"]], command
