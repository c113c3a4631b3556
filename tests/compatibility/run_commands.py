"""Runs each command line into a folder of its name, with what it printed in NAME.json."""

import contextlib
import json
import sys
from pathlib import Path

from overlap_client.cli.app import main

for name, line in json.loads(sys.argv[2]).items():
    out = Path(sys.argv[1], name)
    out.parent.mkdir(exist_ok=True)
    with out.with_suffix(".json").open("w") as printed, contextlib.redirect_stdout(printed):
        try:
            main([*line.split(), "--json", "--out", str(out)])
        except SystemExit as stop:
            if stop.code:
                raise
