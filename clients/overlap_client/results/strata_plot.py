"""A frame's distribution with its boundaries, above the design's table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.ticker import FuncFormatter, NullFormatter

from overlap_api.v1 import stratification_pb2 as pb
from overlap_client.results.plots import BLUE, ORANGE, figure_at
from overlap_client.results.strata import READABLE_HEADER, readable_rows


def plot_strata(
    path: Path, values: Sequence[float], design: pb.StratifyResponse, label: str
) -> None:
    x, rows = np.asarray(values), readable_rows(design)
    low, middle, high = np.quantile(x, [0, 0.5, 1])
    sizes = np.abs(x[x != 0])
    skewed = (
        high > 10 * np.median(sizes) and high - middle > 10 * (middle - low)
    ) or low < -10 * np.median(sizes)
    table_height = 0.27 * (len(rows) + 1)
    with figure_at(path, 8, 4 + table_height) as figure:
        axes, below = figure.subplots(2, height_ratios=[3.4, table_height])
        if skewed and low > 0:
            axes.set_xscale("log")
        elif skewed:
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(np.quantile(sizes, 0.05))))
        scale = axes.xaxis.get_transform()
        ends = scale.transform(np.array([low, high if high > low else low + 1]))
        edges = scale.inverted().transform(np.linspace(ends[0], ends[1], 61))
        counts = np.bincount(edges[1:-1].searchsorted(x, "right"), minlength=60)
        axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.75)
        plain = FuncFormatter(lambda value, _: f"{value:,.12g}")
        if skewed:
            # The few giants matter most, and on a linear count they would not show.
            axes.set_yscale("log")
            axes.set_ylim(bottom=0.5)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(plain)
                axis.set_minor_formatter(NullFormatter())
        for boundary in design.boundaries:
            axes.axvline(boundary, color=ORANGE, linewidth=1.3)
        proof = ", proven optimal" * design.proven_optimal
        axes.set_title(f"n = {design.n:,}, CV = {design.cv:.4g}{proof}", loc="left")
        axes.set(xlabel=label + " (logarithmic scales)" * bool(skewed), ylabel="Units")
        below.axis("off")
        below.table(
            rows,
            colLabels=READABLE_HEADER,
            cellLoc="right",
            colLoc="right",
            bbox=below.dataLim.unit(),
            edges="horizontal",
        )
