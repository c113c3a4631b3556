"""Plots that show whether a model fits, and whether it helps."""

from pathlib import Path
from statistics import NormalDist

from overlap_api.v1.small_area_pb2 import EstimateResponse


def _scatter(
    path: Path, across: list[float], up: list[float], *, title: str, xlabel: str, ylabel: str
) -> None:
    from overlap_client.results.plots import BLUE, GREY, figure_at

    with figure_at(path, 5.5, 5) as figure:
        axes = figure.subplots()
        axes.axline((0, 0), slope=1, color=GREY, linewidth=1)
        axes.plot(across, up, "o", color=BLUE, markersize=4, alpha=0.7)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        axes.set_title(title, loc="left")


def write_plots(folder: Path, response: EstimateResponse) -> None:
    """Each plot for which the estimator gave the figures."""
    residuals = sorted(area.residual for area in response.areas if area.HasField("residual"))
    if residuals:
        count = len(residuals)
        _scatter(
            folder / "residuals.png",
            [NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)],
            residuals,
            title="Normal Q-Q plot",
            xlabel="Normal quantile",
            ylabel="Standardised residual",
        )
    compared = [a for a in response.areas if a.HasField("direct_cv") and a.HasField("cv")]
    if compared:
        _scatter(
            folder / "cv.png",
            [area.direct_cv for area in compared],
            [area.cv for area in compared],
            title="Below the line, the estimate beats the direct one",
            xlabel="Direct CV",
            ylabel="CV of the estimate",
        )
