"""report.html: one self-contained page for the methodologist who signs off.

An audit makes the page again and compares it byte for byte, so it is part of the folder's format.
"""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from overlap_api.v1.notice_pb2 import Check
from overlap_api.v1.redesign_pb2 import SurveyResult
from overlap_client.results import frontier, psus
from overlap_client.results.samples.overlap_tables import method_name
from overlap_client.results.samples.report.maps import project
from overlap_client.results.samples.report.turnover import (
    Turnover as Turnover,
    turnover as turnover,
)
from overlap_client.stored.record import Record

if TYPE_CHECKING:
    from jinja2 import Template


def _checks(survey: SurveyResult) -> list[Check]:
    """What the service held each plan to before it was returned."""
    result = survey.selection
    widest = max(stratum.duality_gap / stratum.picks for stratum in result.strata)
    unit = max(1.0, *(area.worth for area in survey.selection_request.new.areas))
    unit *= 1 + sum(abs(other.weight) for other in survey.selection_request.others)
    return [
        Check(
            name=f"{survey.name}: Every plan keeps the design probabilities",
            passed=result.max_margin_error <= 1e-12,
            detail=f"largest relative margin error {result.max_margin_error:.1e}",
        ),
        Check(
            name=f"{survey.name}: Every linear programme was solved to its optimum",
            passed=widest <= 1e-5 * unit,
            detail=f"duality gap {result.duality_gap:.1e}",
        ),
    ]


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"method": method_name, "count": "{:,}".format, "fixed": "{:,.2f}".format}
    pages.filters |= {
        "frontier_listing": frontier.frontier_listing,
        "frontier_plot": frontier.frontier_plot,
        "criteria_listing": psus.criteria_listing,
        "psus_in_brief": psus.in_brief,
    }
    return pages.get_template("report.html.jinja")


def render_report(record: Record, manifest: Mapping[str, Any]) -> str:
    surveys = record.surveys()
    drawn = [
        (s, turnover(s.selection_request, s.selection)) for s in surveys if s.HasField("selection")
    ]
    counties = {code for _, moves in drawn for code in moves.counties}
    return _template().render(
        title="PSU selection plan" if record.planned else "PSU selection report",
        record=record,
        drawn=drawn,
        elsewhere=[survey for survey in surveys if not survey.HasField("selection")],
        checks=[check for survey, _ in drawn for check in _checks(survey)],
        warnings=record.context.warnings,
        map=project({code: xy for code, xy in record.context.points.items() if code in counties}),
        manifest=manifest,
    )
