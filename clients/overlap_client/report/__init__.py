"""report.html: one self-contained page for the methodologist who signs off."""

from collections.abc import Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from overlap_api.v1 import notice_pb2, redesign_pb2
from overlap_client.report.maps import project
from overlap_client.report.turnover import turnover
from overlap_client.results.overlap_tables import method_name


def render_report(
    surveys: Sequence[redesign_pb2.SurveyResult],
    checks: Sequence[notice_pb2.Check],
    warnings: Sequence[str],
    points: Mapping[str, tuple[float, float]],
    manifest: Mapping[str, Any],
) -> str:
    pages = Environment(
        loader=PackageLoader("overlap_client", "report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"method": method_name, "count": "{:,}".format, "fixed": "{:,.2f}".format}
    drawn = [
        (s, turnover(s.selection_request, s.selection)) for s in surveys if s.HasField("selection")
    ]
    counties = {code for _, moves in drawn for code in moves.counties}
    return pages.get_template("report.html.jinja").render(
        drawn=drawn,
        elsewhere=[survey for survey in surveys if not survey.HasField("selection")],
        checks=checks,
        warnings=warnings,
        map=project({code: point for code, point in points.items() if code in counties}),
        manifest=manifest,
    )
