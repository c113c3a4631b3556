"""Couplings with given margins: costs, solving, repair and the certificate. Knows no PSU."""

from typing import TYPE_CHECKING

from overlap_solvers.lazy import on_first_use
from overlap_solvers.transport.aggregation import solve_by_aggregation as solve_by_aggregation
from overlap_solvers.transport.cells import Cells as Cells, Optimum as Optimum
from overlap_solvers.transport.certificate import (
    MARGIN_TOLERANCE as MARGIN_TOLERANCE,
    checked_gap as checked_gap,
    checked_margins as checked_margins,
    error_of_sums as error_of_sums,
    require as require,
)
from overlap_solvers.transport.costs import Costs as Costs
from overlap_solvers.transport.entropic import (
    approximate_prices as approximate_prices,
    likely_cells as likely_cells,
)
from overlap_solvers.transport.interior import near_optimum as near_optimum
from overlap_solvers.transport.margins import match as match, repaired as repaired, totals as totals
from overlap_solvers.transport.network import Network as Network
from overlap_solvers.transport.textbook import (
    WHOLE_LP as WHOLE_LP,
    WORTHWHILE as WORTHWHILE,
    solve_textbook_form as solve_textbook_form,
)

if TYPE_CHECKING:
    from overlap_solvers.transport.explicit import (
        Coupling as Coupling,
        solve_ernst as solve_ernst,
        solve_transportation as solve_transportation,
    )
else:
    __getattr__ = on_first_use(
        __name__, {".explicit": ("Coupling", "solve_ernst", "solve_transportation")}
    )
