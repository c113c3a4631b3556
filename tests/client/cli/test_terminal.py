import os
import subprocess
import sys


def test_a_name_that_the_terminal_lacks_is_escaped(tmp_path):
    (tmp_path / "f").write_text("psu,mos,selected\nŁódź,36,1\nB,24,0\n", "utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "overlap_client", "maximize", "f", "f"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp437"},
        capture_output=True,
    )
    assert (done.returncode, "\\u0141ód\\u017a" in done.stdout.decode("cp437")) == (0, True)


def test_many_faults_with_one_cause_take_one_line(run):
    content = "psu,mos\n" + "".join(f"p{n},-{n}\n" for n in range(1, 11))
    (line,) = run("maximize o n", o=content.replace("-", ""), n=content).stderr.splitlines()
    assert ("n, row 2, column mos" in line, "10 rows in all" in line) == (True, True)
