"""Small area estimates as tables and two diagnostic plots."""

from pathlib import Path
from statistics import NormalDist
from typing import Any

from overlap_api.v1.small_area_pb2 import EstimateResponse
from overlap_client.tables import write_csv

FIGURES: tuple[Any, ...] = (
    "estimate",
    "mse",
    "cv",
    "lower",
    "upper",
    "direct",
    "direct_cv",
    "residual",
)


def area_rows(response: EstimateResponse) -> list[list[Any]]:
    return [
        [a.area, *(getattr(a, n) if a.HasField(n) else None for n in FIGURES)]
        for a in response.areas
    ]


def _scatter(
    path: Path, points: list[tuple[float, float]], title: str, across: str, up: str
) -> None:
    from overlap_client.results.plots import BLUE, GREY, figure_at

    with figure_at(path, 5.5, 5) as figure:
        axes = figure.subplots()
        axes.axline((0, 0), slope=1, color=GREY, linewidth=1)
        axes.plot(
            [x for x, _ in points], [y for _, y in points], "o", color=BLUE, markersize=4, alpha=0.7
        )
        axes.set(xlabel=across, ylabel=up)
        axes.set_title(title, loc="left")


def write_estimates(folder: Path, response: EstimateResponse, dimensions: list[str]) -> None:
    write_csv(folder / "estimates.csv", ("area", *FIGURES), area_rows(response))
    terms: list[tuple[object, ...]] = [
        (c.term, c.estimate, c.standard_error) for c in response.coefficients
    ]
    terms += [
        (field.name, value, None)
        for field, value in response.ListFields()
        if field.name.endswith("_variance")
    ]
    if terms:
        write_csv(folder / "model.csv", ("term", "estimate", "standard_error"), terms)
    if response.cells:
        write_csv(
            folder / "cells.csv",
            (*dimensions, "estimate"),
            ((*c.labels, c.value) for c in response.cells),
        )
    if residuals := sorted(area.residual for area in response.areas if area.HasField("residual")):
        points = [
            (NormalDist().inv_cdf((rank + 0.5) / len(residuals)), r)
            for rank, r in enumerate(residuals)
        ]
        _scatter(
            folder / "residuals.png",
            points,
            "Normal Q-Q plot",
            "Normal quantile",
            "Standardised residual",
        )
    if cvs := [
        (a.direct_cv, a.cv) for a in response.areas if a.HasField("direct_cv") and a.HasField("cv")
    ]:
        _scatter(
            folder / "cv.png",
            cvs,
            "Below the line, the estimate beats the direct one",
            "Direct CV",
            "CV of the estimate",
        )
