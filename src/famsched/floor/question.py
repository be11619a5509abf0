"""What is left to plan, and what a plan for it costs on a floor that is already at work."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from famsched.floor.history import Lineup
from famsched.floor.projection import ProjectedRun, cost_of, slots_of
from famsched.model.calendar import calendar_of
from famsched.model.plan import Plan
from famsched.model.problem import Problem
from famsched.model.records import Setup
from famsched.model.state import State

_ZERO = Fraction(0)


class Past(NamedTuple):
    """What a line has behind it when the plan begins."""

    running: int | None = None  # an index into the problem's jobs
    ended: Fraction | None = None  # when its last work ends, if it has done any
    closed: bool = False  # it has changed over to its final family


class Question(NamedTuple):
    problem: Problem
    state: State  # the running jobs count as done
    pasts: tuple[Past, ...] = ()
    followed: Lineup | None = None
    revision: int = 0  # the number of events
    news: int = 0  # the number of the latest one that frees the next jobs


class FinalChange(NamedTuple):
    family: str
    after: str | None
    start: Fraction
    end: Fraction
    setup: Setup


class Outlook:
    """Unlike the judge, it knows that a line with nothing waiting may still be at work, or owe its final changeover."""

    def __init__(self, question: Question, plan: Plan, *, early_setups: bool = False) -> None:
        problem, self.plan = question.problem, plan
        pasts = question.pasts or [Past()] * len(problem.machines)
        self.slots = slots_of(plan, early_setups=early_setups)
        self.finals = [_final(question, at, pasts[at], slots) for at, slots in enumerate(self.slots)]
        finals = [final for final in self.finals if final]
        ends = [*(past.ended for past in pasts), *(run.end for run in plan.runs), *(final.end for final in finals)]
        start = problem.clock.number(problem.start)
        self.cost = problem.makespan_cost * (max([start, *(end for end in ends if end is not None)]) - start)
        self.cost += sum(cost_of(problem, slot) for slots in self.slots for slot in slots)
        self.cost += sum(problem.jobs[problem.job_index[name]].skip_cost or 0 for name in plan.skipped)
        self.cost += sum(final.setup.cost for final in finals)
        self.setup_time = sum((slot.setup.time for slots in self.slots for slot in slots), _ZERO)
        self.setup_time += sum(final.setup.time for final in finals)

    @property
    def lineup(self) -> Lineup:
        return lineup_of(self.plan)

    @property
    def broken(self) -> tuple[int, Fraction]:
        """How many rules it breaks that are not times, and by how much it misses those that are.

        The order rule does not count, since fixed jobs and a planner's plan go before it.
        """
        problem, missed = self.plan.problem, _ZERO
        for run in self.plan.runs:
            deadline, pin = problem.dates[run.job].deadline, problem.pins.get(run.job)
            missed += 0 if deadline is None else max(run.end - deadline, _ZERO)
            missed += 0 if pin is None else abs(run.start - pin)
        return sum(finding.rule not in ("order", "deadline", "pinned") for finding in self.plan.violations), missed


def lineup_of(plan: Plan) -> Lineup:
    lines: dict[str, list[str]] = {machine.name or "": [] for machine in plan.problem.machines}
    for entry in plan.schedule:
        lines[entry.line or ""].append(entry.job)
    return Lineup(lines, list(plan.skipped))


def _final(question: Question, at: int, past: Past, slots: Sequence[ProjectedRun]) -> FinalChange | None:
    machine = question.problem.machines[at]
    free = slots[-1].run.end if slots else None if past.closed else past.ended
    if machine.final_family is None or free is None:
        return None
    last = question.problem.jobs[slots[-1].run.job].family if slots else question.state.positions[at].last
    setup = machine.changeovers.setup(last, machine.final_family)
    if not setup.time:
        needed = setup.cost or setup.forbidden or last != machine.final_family
        return FinalChange(machine.final_family, last, free, free, setup) if needed else None
    calendar = calendar_of(machine, free, free, setup.time)
    begun = calendar.working(free)
    return FinalChange(machine.final_family, last, calendar.latest(begun), calendar.earliest(begun + setup.time), setup)
