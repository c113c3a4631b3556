"""Write a made-up housing frame for the example counties: a unit for every ten people."""

import csv
import sys
from pathlib import Path

with (Path(__file__).parent / "counties.csv").open(encoding="utf-8") as file:
    counties = list(csv.DictReader(file))

sys.stdout.write("unit,county\n")
for county in counties:
    code, units = county["county"], int(county["population"]) // 10
    sys.stdout.write("".join(f"{code}-{unit:06},{code}\n" for unit in range(1, units + 1)))
