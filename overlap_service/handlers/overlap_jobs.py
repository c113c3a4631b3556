"""The pieces of an overlap request that run in workers: posing it, and one stratum each."""

from dataclasses import dataclass, replace

from overlap_api.v1 import overlap_pb2
from overlap_service.handlers import overlap_messages as messages
from overlap_service.limits import Limits
from overlap_solvers.errors import Notice
from overlap_solvers.overlap import (
    Method,
    StratumProblem,
    StratumResult,
    Task,
    assign_tasks,
    make_plan,
    pose,
    stratum_result,
)


@dataclass(frozen=True)
class Job:
    """One stratum. `old_sample` holds the selected PSUs of the old strata that touch it."""

    task: Task
    old_sample: frozenset[str] | None
    seed: int
    survey: str
    include_plan: bool
    include_costs: bool

    @property
    def seconds(self) -> float:
        """A rough estimate, good enough to start the largest strata first."""
        if self.task.method in (Method.INDEPENDENT, Method.KEYFITZ):
            return 0.001
        return 0.003 + self.task.problem.size * (
            2e-5 if self.task.method is Method.CAUSEY else 8e-6
        )


def _require_within(limits: Limits, problem: StratumProblem) -> None:
    name = f"stratum {problem.name!r}"
    limits.require("max_stratum_psus", len(problem.design.psus), f"PSUs in new {name}", "new.areas")
    for old in (contact.design for contact in problem.contacts if contact.design.picks == 2):
        what = f"PSUs in old two-pick stratum {old.name!r}"
        limits.require("max_stratum_psus", len(old.psus), what, "old.areas")
    limits.require("max_lp_size", problem.size, f"numbers in the programme of {name}", "new.areas")


def require_few_rows(limits: Limits, request: overlap_pb2.MaximizeOverlapRequest) -> None:
    for field, rows in (
        ("old.areas", request.old.areas),
        ("old.joint_probabilities", request.old.joint_probabilities),
        ("new.areas", request.new.areas),
        ("crosswalk", request.crosswalk),
    ):
        limits.require("max_rows", len(rows), "rows", field)


def pose_jobs(
    given: tuple[overlap_pb2.MaximizeOverlapRequest, int, Limits],
) -> tuple[list[Job], tuple[Notice, ...]]:
    """From a request, its seed and the limits to a job for each stratum, and the warnings."""
    request, seed, limits = given
    old = messages.old_design(request.old)
    posed = pose(old, messages.new_design(request.new), messages.crosswalk(request.crosswalk))
    jobs = []
    for task in assign_tasks(posed.problems, old, messages.options(request)):
        _require_within(limits, task.problem)
        nearby = (c.design.psus[t] for c in task.problem.contacts for t in c.touching)
        sample = None if posed.old_sample is None else posed.old_sample.intersection(nearby)
        with_plan = request.include_plan or request.include_costs
        jobs.append(Job(task, sample, seed, request.survey, with_plan, request.include_costs))
    return jobs, posed.warnings


def run_job(job: Job) -> tuple[StratumResult, overlap_pb2.StratumOverlap]:
    """The stratum's figures alone, for the totals, and its whole message."""
    # A copy, so that the tables built here are freed with it and not kept with the list of jobs.
    problem = replace(job.task.problem)
    plan, figures = make_plan(replace(job.task, problem=problem))
    result = stratum_result(problem, plan, figures, job.old_sample, job.seed, job.survey)
    message = messages.stratum_message(result)
    if job.include_plan:
        stored = messages.plan_message(problem, plan, figures, with_costs=job.include_costs)
        message.plan.CopyFrom(stored)
    return replace(result, psus=(), selections=()), message
