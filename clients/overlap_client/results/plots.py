"""What the plots share: a figure that needs no screen and treats labels as plain text."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from warnings import catch_warnings, simplefilter

from matplotlib import style
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#2b6ca3", "#c8581b", "#666666"
STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator[Figure]:
    with style.context(["default", STYLE]), catch_warnings():
        # A label in a script that the font lacks is no reason to alarm anyone.
        simplefilter("ignore", UserWarning)
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        figure.savefig(path, dpi=120)
