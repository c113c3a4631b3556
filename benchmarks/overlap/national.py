"""Whole surveys from request to response in one process, and the start-up of the command."""

import os
import resource
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.generator import SHAPES, national
from benchmarks.measure import Row, Timing, compared, measure, require_agreement
from overlap_client import Client


def prepare(survey: str, copies: int, independent: bool) -> Callable[[], Any]:
    request = national(survey, copies)
    request.old_strata_independent = independent
    return lambda: Client(workers=1).maximize_overlap(request).expected_overlap


def _whole_process(*arguments: str) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    # An installed package has its bytecode. A checkout gets it in the first round.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    before = used()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return used() - before


def run(full: bool) -> list[Row]:
    rows = []
    for survey in SHAPES if full else ["cps"]:
        timings = {
            "Ernst": measure(prepare, survey, 1, False),
            "Causey": measure(prepare, survey, 1, True),
        }
        timings["Ernst, ten times the counties"] = tenfold = measure(prepare, survey, 10, False)
        require_agreement(survey, 10 * timings["Ernst"].value, tenfold.value, 1e-6)
        notes = {name: f"keeps {timing.value:.2f}" for name, timing in timings.items()}
        rows += compared(f"Survey {survey}", timings, notes)
    kim = [
        str(Path(__file__).parents[2] / "examples" / "kim" / name)
        for name in ("old.csv", "new.csv")
    ]
    commands = {
        "importing NumPy, highspy and grpc": ("-c", "import numpy, highspy, grpc"),
        "overlap maximize": ("-m", "overlap_client", "maximize", *kim),
    }
    rounds = [[_whole_process(*command) for command in commands.values()] for _ in range(15)]
    return rows + compared(
        "Three PSUs, whole process",
        {
            n: Timing(None, t, None)
            for n, t in zip(commands, np.median(rounds, axis=0), strict=True)
        },
    )
