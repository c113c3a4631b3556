"""Construct examples/labor/boundaries.geojson: made-up outlines for the examples' counties.

    python tools/make_boundaries_example.py

Each state is a rough polygon, cut into cells. They are dealt to its counties along a winding
path, since the examples' PSUs join counties of neighbouring codes.
"""

import csv
import json
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
STATES = {
    "KS": [(-102, 37), (-94.6, 37), (-94.6, 39.1), (-95, 39.6), (-95.3, 40), (-102, 40)],
    "NE": [
        *((-102, 40), (-95.3, 40), (-95.9, 41), (-96.1, 41.9), (-96.5, 42.5), (-98.5, 43)),
        *((-104, 43), (-104, 41), (-102, 41)),
    ],
    "SD": [(-104, 43), (-98.5, 43), (-96.5, 42.5), (-96.5, 45.4), (-96.8, 45.9), (-104, 45.9)],
}
# A degree of longitude is three quarters of one of latitude here.
METRIC = np.array([0.75, 1.0]) ** 2


def clipped(ring, seed, other):
    """The part of a ring that is nearer to `seed` than to `other`."""
    side = (ring - (seed + other) / 2) @ ((other - seed) * METRIC)
    if side.max() <= 0:
        return ring
    points = []
    for at in range(len(ring)):
        (a, b), (here, there) = ring[[at - 1, at]], side[[at - 1, at]]
        if (here < 0) != (there < 0):
            points.append(a + (b - a) * here / (here - there))
        if there < 0:
            points.append(b)
    return np.array(points)


def cells(outline, seeds):
    for at, seed in enumerate(seeds):
        ring = outline
        for other in np.delete(seeds, at, 0):
            ring = clipped(ring, seed, other)
        yield ring


def is_inside(point, outline):
    """A ray to the east crosses the outline an odd number of times."""
    (x, y), edges = point, zip(outline, np.roll(outline, 1, 0), strict=True)
    crossings = (
        x < ax + (bx - ax) * (y - ay) / (by - ay)
        for (ax, ay), (bx, by) in edges
        if (ay > y) != (by > y)
    )
    return sum(crossings) % 2 == 1


def outlines(outline, count, generator):
    """Voronoi cells, evened out by moving each seed towards the middle of its cell."""
    tries = generator.uniform(outline.min(0), outline.max(0), (3 * count, 2))
    seeds = np.array([point for point in tries if is_inside(point, outline)][:count])
    for _ in range(25):
        seeds = np.array([ring.mean(0) for ring in cells(outline, seeds)])
    rows = np.array_split(seeds[np.argsort(-seeds[:, 1])], 6)
    winding = [row[np.argsort(row[:, 0] * (-1) ** at)] for at, row in enumerate(rows)]
    return list(cells(outline, np.vstack(winding)))


def main():
    with open(EXAMPLES / "counties.csv", encoding="utf-8") as file:
        counties = list(csv.DictReader(file))
    generator, features = np.random.default_rng(1), []
    for state, outline in STATES.items():
        own = [county for county in counties if county["state"] == state]
        rings = outlines(np.array(outline, float), len(own), generator)
        for county, ring in zip(own, rings, strict=True):
            closed = np.vstack([ring, ring[:1]]).round(3).tolist()
            feature = {
                "type": "Feature",
                "properties": {"GEOID": county["county"], "NAME": county["name"]},
                "geometry": {"type": "Polygon", "coordinates": [closed]},
            }
            features.append(json.dumps(feature, separators=(",", ":")))
    text = '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "\n]}\n"
    (EXAMPLES / "labor" / "boundaries.geojson").write_text(text, "utf-8")


if __name__ == "__main__":
    main()
