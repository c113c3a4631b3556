"""The table reader against the bare csv module, which checks nothing."""

import csv
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Row, compared, measure, require_agreement
from overlap_client import read_table


def prepare(path: Path, bare: bool) -> Callable[[], Any]:
    def by_csv() -> float:
        with path.open() as file:
            return sum(float(row["sales"]) for row in list(csv.DictReader(file)))

    return by_csv if bare else lambda: sum(read_table(path).numbers("sales"))


def run(full: bool) -> list[Row]:
    rows = []
    for count in (10**5, 10**6) if full else (10**5,):
        with tempfile.TemporaryDirectory() as folder:
            path, values = (
                Path(folder) / "frame.csv",
                np.random.default_rng(0).lognormal(8, 1.5, count),
            )
            path.write_text(
                "firm,industry,sales\n"
                + "".join(f"F{i},{i % 40},{v:.2f}\n" for i, v in enumerate(values))
            )
            timings = {
                "csv module": measure(prepare, path, True, repeats=2),
                "ours": measure(prepare, path, False, repeats=2),
            }
        require_agreement("Reading", timings["ours"].value, timings["csv module"].value, 0)
        rows += compared(f"Reading {count:,} rows", timings)
    return rows
