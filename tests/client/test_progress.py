import os
import pty
import subprocess
import sys

import overlap_client as oc
from overlap_client import progress

# Shows progress at once, and holds each stage of the solver until the line has been drawn.
SLOWED = """
import time
from overlap_client import progress
from overlap_client.cli.app import main
progress.QUIET_SECONDS = 0
line, seen = progress.Display.line, []
progress.Display.line = lambda self: seen.append(line(self)) or seen[-1]
tell = progress.Stage.tell
def hold(self, done, total):
    tell(self, done, total)
    while self.label == "Strata" and done == 2 and not any("Strata 2/" in text for text in seen):
        time.sleep(0.01)
progress.Stage.tell = hold
main()
"""


def test_a_terminal_gets_the_progress_and_a_pipe_only_the_result(examples, overlap):
    arguments = ["maximize", examples / "labor/old.csv", examples / "labor/new.csv", "--seed", "3"]
    screen, terminal = pty.openpty()
    done = subprocess.run(
        [sys.executable, "-c", SLOWED, *arguments],
        stdout=subprocess.PIPE,
        stderr=terminal,
        text=True,
        env=os.environ | {"TERM": "xterm"},
        timeout=120,
    )
    shown = os.read(screen, 2**16).decode()
    os.close(screen)
    os.close(terminal)
    plain = overlap(*arguments)
    assert " s  Strata 2/" in shown
    assert done.stdout == plain.stdout
    assert "Strata 2/" not in plain.stderr


def test_reading_solving_and_writing_are_stages_and_all_are_closed(examples, tmp_path, monkeypatch):
    opened = []
    open_stage = progress.Display.open
    monkeypatch.setattr(
        progress.Display, "open", lambda *given: opened.append(given) or open_stage(*given)
    )
    with oc.showing_progress():
        result = oc.maximize(examples / "labor/old.csv", examples / "labor/new.csv", seed=3)
        result.save(tmp_path / "out")
    stages = {stage.label: stage for _, stage in opened}
    assert {"Reading old.csv", "Strata", "Problems solved", "Writing out"} <= stages.keys()
    assert stages["Strata"].done == stages["Strata"].total == len(result.response.strata)
    assert opened[0][0].stages == []


def test_the_line_names_each_count_once_and_keeps_text_as_text():
    display = progress.Display()
    display.stages = [progress.Stage("Reading \x1b[2Ja.csv")]
    assert display.line().endswith(" s  Reading ?[2Ja.csv")
    display.stages += [
        progress.Stage("Strata", 3, 1200),
        progress.Stage("Problems solved", 4, 1200),
        progress.Stage("Replicates", 1, 50),
    ]
    assert display.line().endswith(" s  Strata 3/1,200: Replicates 1/50")
