"""What a plan and a draw mean for each PSU, each stratum and the whole survey."""

from collections.abc import Set
from dataclasses import dataclass
from math import fsum

import numpy as np

from overlap_solvers.errors import Notice
from overlap_solvers.overlap.check import Figures
from overlap_solvers.overlap.drawing import draw
from overlap_solvers.overlap.plan import Method, Plan
from overlap_solvers.overlap.problem import StratumProblem


@dataclass(frozen=True, slots=True)
class PsuResult:
    """`old_sample_overlap` is the chance that an interviewer of the old sample lives in it."""

    psu: str
    mos: float
    probability: float
    conditional_probability: float
    selected: bool
    old_sample_overlap: float


@dataclass(frozen=True, slots=True)
class SelectionResult:
    """A PSU or pair that can be drawn."""

    psus: tuple[str, ...]
    probability: float
    conditional_probability: float
    selected: bool


@dataclass(frozen=True)
class StratumResult:
    """Without an old sample nothing is selected, and conditional probabilities are the design's."""

    stratum: str
    method: Method
    picks: int
    self_representing: bool
    expected_overlap: float
    independent_overlap: float
    upper_bound: float
    realized_overlap: float | None
    max_margin_error: float
    duality_gap: float
    psus: tuple[PsuResult, ...]
    selections: tuple[SelectionResult, ...]


@dataclass(frozen=True)
class OverlapResult:
    """The overlaps count PSUs, and leave out self-representing strata."""

    seed: int
    strata: tuple[StratumResult, ...]
    warnings: tuple[Notice, ...]
    drawn: bool
    picks: int
    expected_overlap: float
    independent_overlap: float
    upper_bound: float
    realized_overlap: float | None
    max_margin_error: float
    duality_gap: float


def stratum_result(
    problem: StratumProblem,
    plan: Plan,
    figures: Figures,
    old_sample: Set[str] | None,
    seed: int,
    survey: str,
) -> StratumResult:
    design, selections = problem.design, problem.selections
    members = selections.members
    conditional, by_psu = selections.probabilities, design.probabilities
    chosen, reach, realized = -1, np.zeros(len(design.psus)), None
    selected = np.zeros(len(design.psus), np.bool_)
    if old_sample is not None:
        drawn = draw(problem, plan, old_sample, seed, survey)
        conditional, chosen, reach = drawn.conditional, drawn.selection, drawn.reach
        by_psu = np.zeros(len(design.psus))
        np.add.at(by_psu, members, conditional[:, None])
        by_psu = np.where(design.probabilities == 1, 1.0, np.minimum(by_psu, 1.0))
        selected[members[chosen]] = True
        realized = fsum(reach[selected])
    columns = (problem.sizes, design.probabilities, by_psu, selected, reach)
    rows = zip(
        members.tolist(), selections.probabilities.tolist(), conditional.tolist(), strict=True
    )
    return StratumResult(
        stratum=design.name,
        method=plan.method,
        picks=design.picks,
        self_representing=len(design.psus) == 1,
        expected_overlap=figures.expected_overlap,
        independent_overlap=figures.independent_overlap,
        upper_bound=figures.upper_bound,
        realized_overlap=realized,
        max_margin_error=figures.max_margin_error,
        duality_gap=figures.duality_gap,
        psus=tuple(map(PsuResult, design.psus, *(column.tolist() for column in columns))),
        selections=tuple(
            SelectionResult(tuple(design.psus[h] for h in psus), probability, given, k == chosen)
            for k, (psus, probability, given) in enumerate(rows)
        ),
    )


def survey_result(
    strata: list[StratumResult], seed: int, warnings: tuple[Notice, ...]
) -> OverlapResult:
    sampled = [stratum for stratum in strata if not stratum.self_representing]
    drawn = all(stratum.realized_overlap is not None for stratum in strata)
    return OverlapResult(
        seed=seed,
        strata=tuple(sorted(strata, key=lambda stratum: stratum.stratum)),
        warnings=warnings,
        drawn=drawn,
        picks=sum(stratum.picks for stratum in sampled),
        expected_overlap=fsum(stratum.expected_overlap for stratum in sampled),
        independent_overlap=fsum(stratum.independent_overlap for stratum in sampled),
        upper_bound=fsum(stratum.upper_bound for stratum in sampled),
        realized_overlap=fsum(s.realized_overlap or 0.0 for s in sampled) if drawn else None,
        max_margin_error=max(stratum.max_margin_error for stratum in strata),
        duality_gap=fsum(stratum.duality_gap for stratum in strata),
    )
