"""Chooses the method for each stratum, and makes and checks its plan."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from overlap_solvers.backends import Backend
from overlap_solvers.errors import FaultList
from overlap_solvers.findings import listing
from overlap_solvers.overlap.check import Figures, check_plan
from overlap_solvers.overlap.designs import OldDesign
from overlap_solvers.overlap.methods import keyfitz_obstacle, plan_causey, plan_ernst, plan_keyfitz
from overlap_solvers.overlap.plan import Method, Plan
from overlap_solvers.overlap.problem import StratumProblem
from overlap_solvers.transport import Cells


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to tie the new sample to the old.

    Without a `method`, it is Causey if `old_strata_independent`, and otherwise Ernst. `strata`
    restricts the run to some new strata, and `independent_strata` are drawn without overlap.
    """

    method: Method | None = None
    old_strata_independent: bool = False
    minimize: bool = False
    backend: Backend = Backend.AUTOMATIC
    strata: Collection[str] = ()
    independent_strata: Collection[str] = ()


@dataclass(frozen=True)
class Task:
    """All that a plan may depend on."""

    problem: StratumProblem
    method: Method
    minimize: bool = False
    backend: Backend = Backend.AUTOMATIC


def _checked_method(old: OldDesign, options: Options, faults: FaultList) -> Method:
    method = options.method or (Method.CAUSEY if options.old_strata_independent else Method.ERNST)
    if method is Method.CAUSEY_REDUCED:
        message = "The reduced partition is a result, not a method to ask for."
        faults.add("UNKNOWN_METHOD", message, "Ask for causey.", "method")
    if method is Method.CAUSEY and not options.old_strata_independent:
        faults.add(
            "INDEPENDENCE_NOT_DECLARED",
            "Causey's method is unbiased only if the old strata were drawn independently.",
            "Say that they were with --old-strata-independent, or use ernst.",
            "method",
        )
    if method is Method.KEYFITZ and options.minimize:
        message = "Keyfitz's formula can only maximise the overlap."
        faults.add("KEYFITZ_NOT_APPLICABLE", message, "Use ernst to minimise.", "minimize")
    if method is not Method.INDEPENDENT and not old.areas:
        remedy = "List its PSUs, or use the method independent."
        faults.add("EMPTY_DESIGN", "The old design has no rows.", remedy, "old.areas")
    overlapped = [row for row, area in enumerate(old.areas) if area.overlapped]
    if options.old_strata_independent and overlapped:
        names = listing(sorted({old.areas[row].stratum for row in overlapped}))
        faults.add(
            "OLD_STRATA_NOT_INDEPENDENT",
            f"Old strata {names} were drawn with an overlap method, so they are not independent.",
            "Leave out --old-strata-independent: ernst is unbiased without it.",
            f"old.areas[{overlapped[0]}].overlapped",
        )
    return method


def assign_tasks(
    problems: tuple[StratumProblem, ...], old: OldDesign, options: Options
) -> list[Task]:
    """A task for each stratum that is wanted. Raises `InvalidInputError` for unfit options."""
    faults = FaultList()
    method = _checked_method(old, options, faults)
    names = [problem.name for problem in problems]
    wanted, exempt = set(options.strata), set(options.independent_strata)
    for field, given in (("strata", wanted), ("independent_strata", exempt)):
        for name in sorted(given.difference(names)):
            message = f"The new design has no stratum {name!r}."
            faults.add("UNKNOWN_STRATUM", message, f"Its strata are {listing(names)}.", field)
    tasks = []
    for problem in problems:
        if wanted and problem.name not in wanted:
            continue
        fixed = np.count_nonzero(problem.design.probabilities) == problem.design.picks
        chosen = Method.INDEPENDENT if fixed or problem.name in exempt else method
        if chosen is Method.KEYFITZ and (obstacle := keyfitz_obstacle(problem)):
            message = f"Keyfitz's method does not apply to stratum {problem.name!r}: {obstacle}."
            faults.add("KEYFITZ_NOT_APPLICABLE", message, "Use ernst.", "method")
        chosen = chosen if problem.contacts else Method.INDEPENDENT
        tasks.append(Task(problem, chosen, options.minimize, options.backend))
    faults.raise_if_any()
    return tasks


def make_plan(task: Task) -> tuple[Plan, Figures]:
    """The stratum's plan and its figures. A plan that fails its check is never returned."""
    problem = task.problem
    if task.method is Method.INDEPENDENT:
        design = problem.selections.probabilities
        cells = Cells(np.zeros(len(design), np.int64), np.arange(len(design)), design)
        plan = Plan(Method.INDEPENDENT, cells, np.ones(1), np.zeros(0))
    elif task.method is Method.KEYFITZ:
        plan = plan_keyfitz(problem)
    else:
        solve = plan_causey if task.method is Method.CAUSEY else plan_ernst
        plan = solve(problem, minimize=task.minimize, backend=task.backend)
    return plan, check_plan(problem, plan, minimize=task.minimize)
