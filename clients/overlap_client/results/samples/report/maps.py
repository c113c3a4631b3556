"""Places counties on a flat map, with far-off territories as insets below the mainland."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import cos, radians
from statistics import median

WIDTH, MOST_HEIGHT, INSET, MARGIN = 900, 520, 130, 12
Points = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Map:
    points: dict[str, tuple[float, float]]
    insets: list[tuple[int, int, int]]
    width: int
    height: int
    radius: float


def _regions(points: Points, degrees: float) -> list[list[str]]:
    """Groups of points with no gap of much more than so many degrees, the largest first."""
    cells: dict[tuple[int, int], list[str]] = {}
    for code, (x, y) in sorted(points.items()):
        cells.setdefault((int(x // degrees), int(y // degrees)), []).append(code)
    regions = []
    while cells:
        region: list[str] = []
        frontier = [min(cells)]
        while frontier:
            x, y = frontier.pop()
            if (x, y) in cells:
                region += cells.pop((x, y))
                frontier += [(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)]
        regions.append(region)
    return sorted(regions, key=len, reverse=True)


def _fitted(
    points: Points, left: float, top: float, width: float, height: float
) -> tuple[dict[str, tuple[float, float]], float]:
    """The points scaled into a box, and the height that they take."""
    xs, ys = zip(*points.values(), strict=True)
    squeeze, west, north = cos(radians(median(ys))), min(xs), max(ys)
    across, down = (max(xs) - west) * squeeze or 1e-9, north - min(ys) or 1e-9
    scale = min(width / across, height / down)
    left += (width - across * scale) / 2
    return {
        c: (round(left + (x - west) * squeeze * scale, 1), round(top + (north - y) * scale, 1))
        for c, (x, y) in points.items()
    }, down * scale


def project(points: Points) -> Map | None:
    if len(points) < 2:
        return None
    # Measured from the middle, longitudes do not jump at the date line.
    middle = median(x for x, _ in points.values())
    points = {code: ((x - middle + 180) % 360 - 180, y) for code, (x, y) in points.items()}
    main = _regions(points, 3)[0]
    others = _regions({code: points[code] for code in points.keys() - main}, 15)
    if len(main) < 0.8 * len(points) or len(others) > 6:
        main, others = list(points), []
    placed, used = _fitted(
        {code: points[code] for code in main}, MARGIN, MARGIN, WIDTH - 2 * MARGIN, MOST_HEIGHT
    )
    top, insets = round(used) + 2 * MARGIN, []
    for at, region in enumerate(others):
        left, inner = at * (INSET + MARGIN) + 1, INSET - 2 * MARGIN
        placed |= _fitted(
            {code: points[code] for code in region}, left + MARGIN, top + MARGIN, inner, inner
        )[0]
        insets.append((left, top, INSET))
    radius = round(min(max(150 / len(points) ** 0.5, 1.0), 7.0), 1)
    return Map(placed, insets, WIDTH, top + INSET + 2 if others else top, radius)
