"""What the `estimate_` functions return."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from overlap_api.v1.small_area_pb2 import EstimateResponse
from overlap_client.results.estimates.diagnostics import write_plots
from overlap_client.results.result import Result, Sheet
from overlap_client.results.summary import Block, Listing

if TYPE_CHECKING:
    from pandas import DataFrame

FIGURES = ("estimate", "mse", "cv", "lower", "upper", "direct", "direct_cv", "residual")
HEADINGS = {
    "estimate": "Estimate",
    "mse": "MSE",
    "cv": "CV",
    "lower": "95% from",
    "upper": "to",
    "direct": "Direct",
}
MOST_AREAS_SHOWN = 30


def _figure(area: Any, name: str) -> float | None:
    return getattr(area, name) if area.HasField(name) else None


def _readable(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.7g}" if abs(value) > 999 else f"{value:.4g}"


class EstimateResult(Result[EstimateResponse]):
    """Estimates for small areas. `dimensions` names the labels of the response's cells."""

    def __init__(
        self,
        response: EstimateResponse,
        reading_warnings: Sequence[str],
        service_warnings: Sequence[str],
        dimensions: Sequence[str] = (),
    ) -> None:
        super().__init__(response, reading_warnings, service_warnings)
        self._dimensions = dimensions

    @property
    def estimates(self) -> "DataFrame":
        """A row per area, with its estimate and, where defined, MSE, CV and 95% interval."""
        return self.tables["estimates"]

    @property
    def model(self) -> "DataFrame":
        """The coefficients and variance components."""
        if "model" not in self.tables:
            raise AttributeError("This estimator fits no model.")
        return self.tables["model"]

    @property
    def cells(self) -> "DataFrame":
        """The fitted table of `estimate_spree`."""
        if "cells" not in self.tables:
            raise AttributeError("Only estimate_spree fits a table of cells.")
        return self.tables["cells"]

    @property
    def variances(self) -> dict[str, float]:
        """The model's variance components by name, such as ``area_variance``."""
        fields = self.response.ListFields()
        return {field.name: value for field, value in fields if field.name.endswith("_variance")}

    def _sheets(self) -> dict[str, Sheet]:
        response = self.response
        sheets: dict[str, Sheet] = {
            "estimates.csv": (
                ("area", *FIGURES, "note"),
                [(a.area, *(_figure(a, name) for name in FIGURES), a.note) for a in response.areas],
            )
        }
        terms: list[Sequence[object]] = [
            *((c.term, c.estimate, c.standard_error) for c in response.coefficients),
            *((name, value, None) for name, value in self.variances.items()),
        ]
        if terms:
            sheets["model.csv"] = (("term", "estimate", "standard_error"), terms)
        if response.cells:
            header = (*self._dimensions, "estimate")
            sheets["cells.csv"] = (header, [(*cell.labels, cell.value) for cell in response.cells])
        return sheets

    def _write(self, folder: Path) -> None:
        super()._write(folder)
        write_plots(folder, self.response)

    def _summary(self) -> list[Block]:
        return [*self._area_blocks(), *self._model_blocks()]

    def _area_blocks(self) -> list[Block]:
        areas = self.response.areas
        rows = [
            (area.area, *(_readable(_figure(area, name)) for name in HEADINGS))
            for area in areas[:MOST_AREAS_SHOWN]
        ]
        header, align = ("Area", *HEADINGS.values()), "<>>>>>>"
        if any(notes := [area.note for area in areas[:MOST_AREAS_SHOWN]]):
            rows = [(*row, note) for row, note in zip(rows, notes, strict=True)]
            header, align = (*header, "Note"), f"{align}<"
        blocks: list[Block] = [Listing(header, rows, align)]
        if len(areas) > len(rows):
            blocks.append(f"... and {len(areas) - len(rows):,} more: see --out or --json.")
        return blocks

    def _model_blocks(self) -> list[Block]:
        blocks: list[Block] = []
        if coefficients := self.response.coefficients:
            terms = [(c.term, f"{c.estimate:.6g}", f"{c.standard_error:.4g}") for c in coefficients]
            blocks += ["", Listing(("Term", "Coefficient", "Standard error"), terms, "<>>")]
        for name, value in self.variances.items():
            blocks.append(f"{name.replace('_', ' ').capitalize()} {value:.6g}")
        return blocks
