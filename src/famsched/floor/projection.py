"""Times and costs that need no solver: of the work in hand, and of a sequence as it stands."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from famsched.floor.history import History, Work
from famsched.instance.curves import Terms
from famsched.instance.units import Units
from famsched.model.calendar import Calendar, calendar_of, merged_stops
from famsched.model.lines import Line
from famsched.model.plan import Plan, Run
from famsched.model.problem import Problem
from famsched.model.records import Job, Setup
from famsched.timing.plans import wall_times

_ZERO = Fraction(0)
_CLOCK = Units(_ZERO, Fraction(1), Fraction(1), integral=False)  # the problem's own


class ProjectedRun(NamedTuple):
    """A job on the clock, with the changeover before it."""

    run: Run
    after: str | None  # the family before
    setup_start: Fraction
    setup: Setup  # with the job's own setup time
    wait_until: Fraction | None = None  # if the line is to change over at once, and then stand


class JobProgress(NamedTuple):
    slot: ProjectedRun
    remaining: Fraction  # working time, changeover included
    overdue: bool

    @property
    def share_left(self) -> Fraction:
        duration = self.slot.run.duration
        return min(self.remaining / duration, Fraction(1)) if duration else Fraction(1)


def place_of(problem: Problem, line: str | None) -> int:
    return 0 if line is None else problem.line_index(line)


def setup_before(problem: Problem, line: Line, last: str | None, job: Job) -> Setup:
    setup, own = line.changeovers.setup(last, job.family), job.setup_time
    return Setup(setup.time + own, setup.cost + problem.setup_time_cost * own, setup.forbidden) if own else setup


def available_from(history: History, machine: Line, now: Fraction) -> Fraction:
    """When a line can work. Unless told otherwise, a broken one is taken to be back at any moment."""
    line = history.line(machine.name)
    if line.breakdown and line.breakdown.expected_back is not None:
        now = max(now, line.breakdown.expected_back)
    return now if line.running or line.ended is not None else max(now, machine.start)


def progress_of(history: History, work: Work, now: Fraction) -> JobProgress:
    """How a running job stands. It pauses for breakdowns as for any stop, and cannot end in the past."""
    problem, line = history.problem, history.line(work.line)
    index, at = problem.job_index[work.job], place_of(problem, work.line)
    machine, job = problem.machines[at], problem.jobs[index]
    setup = setup_before(problem, machine, work.after, job)
    available = available_from(history, machine, now)
    stops = [stop for stop in line.repairs if stop[1] > work.began]
    if line.breakdown:
        stops.append((line.breakdown.since, available))
    latest = max([available, *awaited(problem, index), *([] if work.wait_until is None else [work.wait_until])])
    planned = calendar_of(machine, work.began, latest, setup.time + work.duration)
    calendar = Calendar(merged_stops([*planned.stops, *stops]))
    # A job that may not pause waits for a long enough stretch, but cannot foresee a breakdown.
    wait = work.wait_until
    if not job.pause:
        wait = earliest_run(problem, planned, index, work.began, setup.time, work.duration, wait, machine).start
    run = earliest_run(problem, calendar, index, work.began, setup.time, work.duration, wait)
    if work.made:
        end = calendar.earliest(calendar.working(work.made.time) + work.made.left * work.duration)
        run = run._replace(start=min(run.start, work.made.time), end=max(end, work.made.time))
    remaining = min(max(calendar.working(run.end) - calendar.working(now), _ZERO), setup.time + work.duration)
    slot = ProjectedRun(run._replace(end=max(run.end, now), line=at), work.after, work.began, setup, work.wait_until)
    return JobProgress(slot, remaining, overdue=run.end < now)


def finished_slot(problem: Problem, work: Work) -> ProjectedRun:
    assert work.ended is not None
    index, at = problem.job_index[work.job], place_of(problem, work.line)
    setup = setup_before(problem, problem.machines[at], work.after, problem.jobs[index])
    # Nobody reports the end of the changeover, so it is taken to have lasted as planned.
    ready = work.began + setup.time
    start = min(ready if work.wait_until is None else max(ready, work.wait_until), work.ended)
    return ProjectedRun(Run(index, start, work.ended, work.duration, at), work.after, work.began, setup)


def speedup_of(problem: Problem, run: Run) -> Fraction:
    return problem.machines[run.line].work(problem.jobs[run.job]).duration - run.duration


def cost_of(problem: Problem, slot: ProjectedRun) -> Fraction:
    """A speed-up costs what was chosen: a job that merely ends early has not been paid for."""
    run, job = slot.run, problem.jobs[slot.run.job]
    ending = Fraction(Terms.of(problem, run.job, _CLOCK).ending_cost(run.end))
    fee = problem.machines[run.line].work(job).cost
    return slot.setup.cost + fee + job.speedup_cost * speedup_of(problem, run) + ending


def slots_of(plan: Plan, *, early_setups: bool = False) -> list[list[ProjectedRun]]:
    """A plan's jobs, line by line. Each changeover is put just before its job, so that one tap starts both.

    With `early_setups` it comes before any wait instead, where a breakdown in it does the least harm.
    """
    problem = plan.problem
    lines: list[list[ProjectedRun]] = [[] for _ in problem.machines]
    for at, (machine, (last, free)) in enumerate(zip(problem.machines, plan.state.positions, strict=True)):
        runs = [run for run in plan.runs if run.line == at]
        calendar = calendar_of(machine, free, runs[-1].end, _ZERO) if runs else Calendar(())
        for run in runs:
            job = problem.jobs[run.job]
            setup = setup_before(problem, machine, last, job)
            begins = calendar.latest(calendar.working(run.start) - setup.time) if setup.time else run.start
            slot, release = ProjectedRun(run, last, begins, setup), problem.dates[run.job].release
            if early_setups and setup.time:
                free = calendar.resume(
                    max(free, release) if problem.setup_after_release and release is not None else free
                )
                slot = slot._replace(setup_start=free, wait_until=run.start) if free < begins else slot
            lines[at].append(slot)
            last, free = job.family, run.end
    return lines


def awaited(problem: Problem, index: int) -> Sequence[Fraction]:
    """The times before which a job may not start."""
    return [time for time in (problem.dates[index].release, problem.pins.get(index)) if time is not None]


def earliest_run(
    problem: Problem,
    calendar: Calendar[Fraction],
    index: int,
    free: Fraction,
    setup: Fraction,
    duration: Fraction,
    wait_until: Fraction | None = None,
    fit: Line | None = None,
) -> Run:
    """The job straight after its changeover, under the rule for stops in `model.calendar`.

    On the line `fit`, a job that may not pause waits for a long enough stretch between two stops, if there is one.
    """
    ready = calendar.earliest(calendar.working(free) + setup) if setup else free
    ready = calendar.resume(max([ready, *awaited(problem, index), *([] if wait_until is None else [wait_until])]))
    if fit and not problem.jobs[index].pause:
        stretches = ((max(opens, ready), closes) for opens, closes, _ in calendar.stretches(calendar.working(ready)))
        # Shifts go on beyond the calendar's last stop.
        horizon = calendar.stops[-1][0] if fit.shifts and calendar.stops else math.inf
        ready = next((opens for opens, closes in stretches if opens + duration <= min(closes, horizon)), ready)
    times = wall_times(calendar, Terms.of(problem, index, _CLOCK), calendar.working(ready) + duration, duration, ready)
    return Run(index, Fraction(times[0]), Fraction(times[1]), duration)
