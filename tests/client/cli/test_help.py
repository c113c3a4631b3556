import pkgutil

import pytest

from overlap_client.cli import commands
from overlap_client.cli.help import TASKS


def test_every_command_is_listed_under_its_task_with_its_whole_sentence(overlap):
    text = overlap("--help").stdout
    listed = [name for names in TASKS.values() for name in names]
    assert sorted(listed) == [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for task, names in TASKS.items():
        section = text.partition(f"{task}:")[2].partition("\n\n")[0]
        assert all(f"\n  {name} " in section for name in names)
        assert "..." not in section


@pytest.mark.parametrize("path", [("maximize",), ("estimate", "fay-herriot"), ("cluster",)])
def test_a_commands_own_options_come_before_the_shared(overlap, path):
    own, _, shared = overlap(*path, "--help").stdout.partition("\nOutput:")
    assert "--seed" in own
    for flag in ("--out", "--json", "--encoding", "--server"):
        assert f"\n  {flag} " in shared
        assert f"\n  {flag} " not in own
