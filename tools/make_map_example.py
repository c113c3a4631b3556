"""Construct examples/map/: two made-up states of square counties, and an island.

python tools/make_map_example.py
"""

import json
from itertools import product
from pathlib import Path

import numpy as np

from overlap_client.tables import write_csv
from overlap_solvers.redesign import County, FormingRequest, form_psus

FOLDER = Path(__file__).resolve().parent.parent / "examples" / "map"
ROWS, COLUMNS, ISLAND = 6, 10, "E61"
METRO = {(1, 1): "Lakeside", (1, 2): "Lakeside", (4, 4): "Border City", (4, 5): "Border City"}
TREES = ("Alder", "Aspen", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Willow")
PLACES = ("Creek", "Falls", "Ford", "Grove", "Hill", "Ridge", "Valley")


def old_design(counties, neighbours, generator):
    """PSUs by the same rules, dealt by size into four strata a state, with one drawn in each."""
    request = FormingRequest(counties=counties, neighbours=neighbours, min_size=7500, max_area=3000)
    sizes, strata, rows = {county.county: county.size for county in counties}, {}, []
    for number, psu in enumerate(sorted(form_psus(request).psus, key=lambda p: (p.state, p.size))):
        stratum = psu.psu if psu.size >= 100_000 else f"{psu.state}-{number % 4 + 1}"
        strata.setdefault(stratum, []).append(psu)
    for stratum, psus in strata.items():
        shares = np.array([psu.size for psu in psus])
        drawn = psus[generator.choice(len(psus), p=shares / shares.sum())]
        rows += [(c, p.psu, stratum, sizes[c], p is drawn) for p in psus for c in p.counties]
    return sorted(rows)


def write_poverty(rows, neighbours):
    """A survey's poverty rates. The true ones rise with unemployment, and come in patches."""
    generator, survey = np.random.default_rng(3), []
    place = {row[0]: at for at, row in enumerate(rows)}
    w = np.zeros((len(rows), len(rows)))
    for one, other in neighbours:
        w[place[one], place[other]] = w[place[other], place[one]] = 1
    w /= np.maximum(w.sum(axis=1, keepdims=True), 1)
    effects = np.linalg.solve(np.eye(len(rows)) - 0.85 * w, generator.normal(0, 0.25, len(rows)))
    for at, (code, _, _, people, _, jobless, _) in enumerate(rows):
        row, column = divmod(at, COLUMNS) if code != ISLAND else (2, COLUMNS + 1)
        size, truth = round(people**0.5), 1 / (1 + np.exp(2.9 - 0.18 * jobless - effects[at]))
        rate = generator.binomial(size, truth) / size
        found = (size, round(100 * rate, 1), round(100 * (rate * (1 - rate) / size) ** 0.5, 2))
        point = (round(40 - 0.4 * row, 1), round(0.5 * column - 40, 1))
        survey.append((code, *point, jobless, *(found if people > 3500 else [None] * 3)))
    header = ("county", "latitude", "longitude", "unemployment", "sample", "rate", "se")
    write_csv(FOLDER / "poverty.csv", header, survey)


def write_boundaries(codes):
    """Squares, each with a name. The island lies off the east coast."""
    names = [f"{tree} {place}" for place, tree in product(PLACES, TREES)]
    features = []
    for name, ((row, column), code) in zip(names, codes.items(), strict=False):
        west, north = 0.5 * column - 40.25, 40.2 - 0.4 * row
        corners = [(0, 0), (0, -0.4), (0.5, -0.4), (0.5, 0), (0, 0)]
        ring = [(round(west + x, 2), round(north + y, 2)) for x, y in corners]
        feature = {
            "type": "Feature",
            "properties": {"county": code, "name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        features.append(json.dumps(feature, separators=(",", ":")))
    lines = ",\n".join(features)
    text = f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'
    (FOLDER / "boundaries.geojson").write_text(text, encoding="utf-8")


def ten_years_later(rows):
    generator = np.random.default_rng(2)
    for code, state, metro, population, area, jobless, income in rows:
        population = round(population * generator.normal(1.03, 0.12))
        jobless = round(jobless * generator.normal(1, 0.15), 1)
        income = round(income * generator.normal(1.2, 0.05), -2)
        yield code, state, metro, population, area, jobless, income


def main():
    generator, rows, before = np.random.default_rng(1), [], []
    cells = [(row, column) for row in range(ROWS) for column in range(COLUMNS)]
    codes = {cell: f"{'WE'[cell[1] >= 5]}{at:02}" for at, cell in enumerate(cells, 1)}
    for cell, code in [*codes.items(), (None, ISLAND)]:
        size = round(generator.lognormal(9, 0.8) * (12 if cell in METRO else 1)) if cell else 4100
        area, state = round(generator.uniform(500, 1200)), "West" if code[0] == "W" else "East"
        growth, jobless = generator.normal(0, 0.12), round(generator.uniform(3, 9), 1)
        income, metro = round(generator.normal(52_000, 7000), -2), METRO.get(cell, "")
        before.append(County(code, size, area, state, metro))
        rows.append((code, state, metro, round(size * (1 + growth)), area, jobless, income))
    neighbours = [
        (code, codes[other])
        for (row, column), code in codes.items()
        for other in ((row + 1, column), (row, column + 1))
        if other in codes
    ]
    FOLDER.mkdir(exist_ok=True)
    header = ("county", "state", "metro", "population", "land_area", "unemployment", "income")
    write_csv(FOLDER / "counties.csv", header, rows)
    write_csv(FOLDER / "next_counties.csv", header, ten_years_later(rows))
    write_boundaries(codes | {(2, COLUMNS + 1): ISLAND})
    write_csv(FOLDER / "adjacency.csv", ("county", "neighbour"), neighbours)
    old = old_design(before, neighbours, generator)
    write_csv(FOLDER / "old.csv", ("county", "psu", "stratum", "mos", "selected"), old)
    write_poverty(rows, neighbours)


if __name__ == "__main__":
    main()
