"""A saved policy's answer to the floor's question, or why it has none.

The policy has a say while the waiting jobs are its own, unchanged, on the plant that it was built for. Jobs are matched
by name, and those of its jobs that are not waiting count as done. So a rush order stands in its way only until it is
taken up, and an export may drop what is finished.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from famsched.api.policy import Policy
from famsched.errors import FamschedError, quote
from famsched.floor import replanning
from famsched.floor.question import Outlook, Question
from famsched.floor.replanning import Answer
from famsched.model.judge import cost_schedule
from famsched.model.plan import Plan
from famsched.model.problem import Problem
from famsched.model.records import Job
from famsched.model.state import State
from famsched.policy.table.plans import followed_plan, place_of

_log = logging.getLogger("famsched")
_NO_PART_OF_THE_PLANT = ("version", "name", "start", "initial_family", "jobs")
_MOST_NAMES = 3


class Ruling(NamedTuple):
    answer: Answer | None  # None if the floor must search
    record: dict[str, Any]  # as the API gives it


class _OutsideError(Exception):
    def __init__(self, reason: str, message: str) -> None:
        self.reason, self.message = reason, message


def kind_of(policy: Policy) -> str:
    """What to call it in a sentence."""
    return "expected-cost " * bool(policy.expectation) + "corridor " * policy.corridor + "policy"


def consult(policy: Policy, question: Question, earlier: Answer, freeze: Fraction | None) -> Ruling:
    record: dict[str, Any] = {"corridor": policy.corridor, "expects_disturbances": bool(policy.expectation)}
    record |= dict.fromkeys(("reason", "message", "expected_cost"))
    try:
        if question.followed:
            raise _OutsideError("plan", "The planner's plan goes before the policy. Replan ends that.")
        plan, expected = _plan(policy, question)
        outlook = Outlook(question, plan, early_setups=bool(policy.expectation))
        answer = replanning.as_given(question, outlook, earlier, freeze)
        if answer is None:
            raise _OutsideError("freeze", "The policy would move a fixed job. Replan lets it.")
        return Ruling(answer, record | {"in_use": True, "expected_cost": expected})
    except _OutsideError as outside:
        reason, message = outside.reason, outside.message
    except Exception as error:  # such as a damaged block of its file. The floor must carry on.
        _log.warning("The policy failed: %s", error, exc_info=not isinstance(error, FamschedError))
        reason, message = "error", str(error) or repr(error)
    return Ruling(None, record | {"in_use": False, "reason": reason, "message": message})


def _plan(policy: Policy, question: Question) -> tuple[Plan, float | None]:
    """The policy's plan as the floor's own problem costs it, and its expected cost if it has one."""
    ours, theirs, tabular = question.problem, policy.problem, policy.tabular
    waiting = [job for index, job in enumerate(ours.jobs) if index not in question.state.done]
    if not waiting:
        return cost_schedule(ours, question.state, []), 0.0 if policy.expectation else None
    _require_same_plant(ours, theirs)
    _require_same_orders(ours, theirs, waiting)
    # With dates, each clock counts from its own problem's start.
    offset = ours.clock.number(theirs.start) - theirs.clock.number(theirs.start)
    done = frozenset(range(len(theirs.jobs))).difference(theirs.job_index[job.name] for job in waiting)
    state, instance = State(done, question.state.last, question.state.time - offset), tabular.instance
    if (place := _held_place(policy, state)) is None:
        if gone := [job.name for job in theirs.jobs if job.name not in ours.job_index]:
            raise _OutsideError("orders", f"The policy has no rules for these jobs without {_some(gone)}.")
        raise _OutsideError("state", "The policy has no rules for what is left after the jobs that have run.")
    if instance.horizon and not instance.horizon[0] <= state.time <= instance.horizon[1]:
        since, until = map(theirs.clock.text, instance.horizon)
        raise _OutsideError("time", f"The policy's calendar runs from {since} to {until}.")
    now = instance.calendar.working(instance.units.moment(state.time))
    if not policy.expectation and not tabular.is_sure_at(now):
        raise _OutsideError("time", "This time is too far from those that the policy was built for.")
    found = followed_plan(tabular, state, exact=False)
    if not found.runs:
        raise _OutsideError("rules", "From here, the policy has no plan that keeps every rule.")
    runs = [
        run._replace(job=ours.job_index[theirs.jobs[run.job].name], start=run.start + offset, end=run.end + offset)
        for run in found.runs
    ]
    plan = cost_schedule(ours, question.state, runs)
    # The costs differ if the two count the makespan from other times, and then the proof is of something else.
    if found.status == "optimal" and not plan.violations and math.isclose(plan.cost or 0, found.cost or 0):
        plan = replace(plan, status="optimal", bound=plan.cost)
    return plan, float(tabular.cost_at(*place, now) * instance.units.cost) if policy.expectation else None


def _require_same_plant(ours: Problem, theirs: Problem) -> None:
    def plant(problem: Problem) -> Mapping[str, Any]:
        data = {key: value for key, value in problem.to_dict().items() if key not in _NO_PART_OF_THE_PLANT}
        attributes = {row["name"]: row["attributes"] for row in data.get("families", ()) if row.get("attributes")}
        return data | {"families": attributes, "clock": problem.clock.dated}

    now, then = plant(ours), plant(theirs)
    if changed := [key.replace("_", " ") for key in {**then, **now} if now.get(key) != then.get(key)]:
        raise _OutsideError("plant", f"Changed since the policy was built: {', '.join(changed)}.")


def _require_same_orders(ours: Problem, theirs: Problem, waiting: Sequence[Job]) -> None:
    names = {job.name for job in waiting}

    def terms(problem: Problem, name: str) -> Job:
        job = problem.jobs[problem.job_index[name]]
        return replace(job, extra={}, after=tuple(sorted(names.intersection(job.after))))

    def queues(problem: Problem) -> dict[str, list[str]]:
        """Less the jobs that the policy was free to move, which can only have made its plan cheaper."""
        bound = names.difference(theirs.jobs[index].name for index in theirs.unordered)
        lists = {
            family: [name for at in queue if at not in problem.unordered and (name := problem.jobs[at].name) in bound]
            for family, queue in problem.queues.items()
        }
        return {family: queue for family, queue in lists.items() if queue}

    if added := [job.name for job in waiting if job.name not in theirs.job_index]:
        raise _OutsideError("orders", f"The policy was built without {_some(added)}.")
    if changed := [job.name for job in waiting if terms(ours, job.name) != terms(theirs, job.name)]:
        raise _OutsideError("orders", f"Changed since the policy was built: {_some(changed)}.")
    if ours.order != "free" and queues(ours) != queues(theirs):
        raise _OutsideError("orders", "The order within a family has changed since the policy was built.")


def _held_place(policy: Policy, state: State) -> tuple[list[int], int] | None:
    """A cancelled order or a rush order can leave a state that running the policy's own jobs never would."""
    problem, instance, rows = policy.problem, policy.tabular.instance, policy.tabular.lattice.rows
    if state.last not in (None, *instance.families) or (place := place_of(instance, state)) is None:
        return None
    lasts = {rows[instance.row_of(problem.jobs[job].family)] for job in state.done}
    linked = all(state.done.issuperset(problem.predecessors.get(job, ())) for job in state.done)
    return place if linked and (not lasts or rows[place[1]] in lasts) and policy.tabular.holds(*place) else None


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(map(quote, names[:_MOST_NAMES])) + (f" and {more:,} more" if more > 0 else "")
