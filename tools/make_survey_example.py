"""Constructs the files of examples/survey. They describe no real survey."""

from pathlib import Path

import numpy as np

from overlap_client.tables import write_csv

FOLDER = Path(__file__).parent.parent / "examples" / "survey"
COUNTS = (5200, 3600, 2800, 2100, 1700, 1400, 1100, 800, 600, 400, 200, 100)
# Each stratum's units and sample.
STRATA = {"town": (12_000, 150), "country": (8_000, 50)}


def main() -> None:
    generator = np.random.default_rng(1)
    names = [f"D{at + 1:02}" for at in range(len(COUNTS))]
    districts = generator.permutation(np.repeat(np.arange(len(COUNTS)), COUNTS))
    effects = generator.normal(0, 3, len(COUNTS))
    hours = np.round(generator.normal(34 + effects[districts], 7)).astype(int)
    rows, start = [], 0
    for stratum, (units, n) in STRATA.items():
        for unit in start + np.sort(generator.choice(units, n, replace=False)):
            rows.append((names[districts[unit]], stratum, n / units, units / n, int(hours[unit])))
        start += units
    FOLDER.mkdir(exist_ok=True)
    header = ["district", "stratum", "probability", "weight", "hours"]
    write_csv(FOLDER / "records.csv", header, rows)
    write_csv(FOLDER / "districts.csv", ["district", "count"], zip(names, COUNTS, strict=True))


if __name__ == "__main__":
    main()
