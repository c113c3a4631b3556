"""What every HTML report is rendered with."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment


def environment(package: str, folder: str) -> "Environment":
    """For the templates in that folder of a package. Every value is escaped, so text stays text."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader(package, folder),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Folding constants would take longer than the one rendering that a run makes.
        optimized=False,
    )
