"""The floor at one moment, as the page and the API show it."""

from fractions import Fraction
from functools import cached_property
from typing import Any

from famsched.api.handover import state_of
from famsched.api.policy import Policy
from famsched.floor import projection, replanning
from famsched.floor.clocks import ManualClock, RealClock
from famsched.floor.consulting import consult
from famsched.floor.event_export import event_record, spell_time
from famsched.floor.history import History, Work
from famsched.floor.projection import JobProgress, ProjectedRun
from famsched.floor.question import FinalChange, Outlook, Past, Question
from famsched.floor.replanning import Answer
from famsched.instance.features import CORE, Support, features_in
from famsched.model.plan import Plan
from famsched.model.problem import Problem
from famsched.model.state import Position

Record = dict[str, Any]

_RECENT = 20
_ON_OVERVIEW = 4  # waiting jobs of each line
_LINE_RULES = {"lines", "makespan_cost", "final_family", "setup_after_release", "last_shift_end"}

FLOOR = Support("the floor", CORE | _LINE_RULES | {"setup_time", "pinned_start", "after", "skip_cost", "pause"})


class WaitingJobs:
    """The waiting jobs: a policy's answer, or else the planner's if it is for this very question, or a stopgap."""

    def __init__(self, question: Question, answer: Answer, freeze: Fraction | None, policy: Policy | None) -> None:
        given, standing = consult(policy, question, answer, freeze) if policy else (None, None)
        self.from_policy, answer = given is not None, given or answer
        self.question, self.answer, problem = question, answer, question.problem
        current = answer.question == question
        solved = answer.solved if current else None
        if current and answer.outlook and not answer.error:
            self.outlook = answer.outlook
        else:
            self.outlook = Outlook(question, replanning.carried_over(question, answer))
        plan, fixed = self.outlook.plan, replanning.fixed_jobs(question, self.outlook, answer.advice, freeze)
        self.records = [
            [_job_record(problem, slot) | {"fixed": problem.jobs[slot.run.job].name in fixed} for slot in slots]
            for slots in self.outlook.slots
        ]
        self.skipped = [_skipped_record(problem, problem.job_index[name]) for name in plan.skipped]
        status, gap = replanning.verdict(question, self.outlook, solved)
        broken = [finding for finding in plan.violations if finding.rule != "order"]
        alike = solved and solved.totals and plan.totals and solved.totals.setup_time == plan.totals.setup_time
        source = solved if solved and alike and solved.cost == plan.cost else plan
        saves = solved is not None and solved.cost is not None and bool(fixed) and not broken
        self.verdict = {
            "status": status,
            "replanning": not (current and answer.final),
            "gap": gap,
            "totals": _totals(plan, source),
            "tie_break": source.tie_break,
            "conflict": [finding.to_dict() for finding in (solved.conflict if solved else ()) or broken],
            "error": answer.error if current else None,
            "following": question.followed is not None,
            "saving": _saving(plan, solved) if saves else None,
            "policy": standing,
        }


class Snapshot:
    def __init__(
        self,
        history: History,
        revision: int,
        clock: ManualClock | RealClock,
        freeze: Fraction | None,
        policy: Policy | None,
        answer: Answer,
        earlier: "Snapshot | None",
    ) -> None:
        problem = history.problem
        self.history: History = history
        if not earlier or earlier.history.problem is not problem:
            FLOOR.require(features_in(problem))
        self.manual, self.now = clock.manual, clock.now(history)
        self.progress: list[JobProgress | None] = []
        positions, pasts = [], []
        for machine in problem.machines:
            line = history.line(machine.name)
            progress = line.running and projection.progress_of(history, line.running, self.now)
            free = projection.available_from(history, machine, self.now)
            free = clock.round_up(max(free, progress.slot.run.end) if progress else free)
            self.progress.append(progress)
            positions.append(Position(line.family, free))
            pasts.append(Past(progress.slot.run.job, free) if progress else Past(None, line.ended, line.closed))
        names = (name for name in (*history.finished, *history.running) if name in problem.job_index)
        state = state_of(problem, frozenset(map(problem.job_index.__getitem__, names)), positions)
        freeing = (e for e in reversed(history.events) if (e.is_news if freeze is None else e.kind == "replan"))
        news = next((event.number for event in freeing), 0)
        self.question = Question(problem, state, tuple(pasts), history.followed, revision, news)
        # Tablets ask every second or two, and nearly always nothing has changed.
        same = earlier and earlier.waiting.answer is answer and earlier.question == self.question
        self.waiting: WaitingJobs = (
            earlier.waiting if earlier and same else WaitingJobs(self.question, answer, freeze, policy)
        )
        same = earlier and earlier.history is history
        self.finished: _FinishedJobs = earlier.finished if earlier and same else _FinishedJobs(history)

    @cached_property
    def planned_times(self) -> list[Fraction]:
        """The times at which the next thing is expected to happen on some line."""
        outlook, history = self.waiting.outlook, self.history
        times = [slots[0].setup_start for slots in outlook.slots if slots]
        times += [progress.slot.run.end for progress in self.progress if progress]
        times += [final.end for final in outlook.finals if final]
        stops = (history.line(machine.name).breakdown for machine in history.problem.machines)
        return times + [stop.expected_back for stop in stops if stop and stop.expected_back is not None]

    def to_dict(self, line: str | None = None) -> Record:
        """Of one line, or of all if there are several and none is named. The costs are always the whole plant's."""
        history, problem, clock = self.history, self.history.problem, self.history.clock
        lines = [self._line(at) for at in range(len(problem.machines))]
        whole = line is None and len(lines) > 1
        shown = lines if whole else [lines[projection.place_of(problem, line)]]
        own: Record = (
            {"line": None, "machine": _NO_MACHINE, "running": None, "final_setup": None} if whole else shown[0]
        )
        finished = [job for job in self.finished.records if whole or job["line"] == own["line"]]
        so_far = history.spent + self.finished.cost
        running = sum(projection.cost_of(problem, progress.slot) for progress in self.progress if progress)
        last = history.undoable(own["line"] if len(lines) > 1 else None)
        return {
            "name": problem.name,
            "revision": self.question.revision,
            "clock": "manual" if self.manual else "real",
            "now": spell_time(clock, self.now),
            "time_unit": clock.unit,
            **{key: own[key] for key in ("line", "machine", "running", "final_setup")},
            "schedule": [job for each in shown for job in each["schedule"]],
            "skipped": self.waiting.skipped,
            "plan": self.waiting.verdict,
            "late": [name for each in shown for name in each["late"]],
            "cost_so_far": float(so_far),
            "projected_cost": float(so_far + running + self.waiting.outlook.cost),
            "finished_count": len(finished),
            "finished": finished[-_RECENT:],
            "last_event": last and event_record(last, clock),
            "lines": [each | {"schedule": each["schedule"][:_ON_OVERVIEW]} for each in lines if each["line"]],
        }

    def _line(self, at: int) -> Record:
        problem, clock = self.history.problem, self.history.clock
        name, schedule, running = problem.machines[at].name, self.waiting.records[at], None
        line, final = self.history.line(name), self.waiting.outlook.finals[at]
        if (progress := self.progress[at]) and line.running:
            made = line.running.made and float(1 - line.running.made.left)
            running = _job_record(problem, progress.slot) | {"fixed": True, "made": made}
            running |= {"remaining": float(progress.remaining), "overdue": progress.overdue}
        unfinished = [running, *schedule] if running else schedule
        since, expected_back, reason = line.breakdown or (None, None, None)
        return {
            "line": name,
            "machine": {
                "family": line.family,
                "down_since": spell_time(clock, since),
                "expected_back": spell_time(clock, expected_back),
                "reason": reason,
            },
            "running": running,
            "schedule": schedule,
            "final_setup": final and _final_record(problem, final),
            "late": [job["job"] for job in unfinished if job["tardiness"] or job["misses_deadline"]],
            "waiting_count": len(schedule),
            "end": unfinished[-1]["end"] if unfinished else None,
        }


_NO_MACHINE = dict.fromkeys(("family", "down_since", "expected_back", "reason"))


class _FinishedJobs:
    """Each is costed by the export that it was finished under."""

    def __init__(self, history: History) -> None:
        def slot(work: Work) -> tuple[Problem, ProjectedRun]:
            problem = (work.book or history.book).problem
            return problem, projection.finished_slot(problem, work)

        slots = [slot(work) for work in history.finished.values()]
        self.cost = sum((projection.cost_of(*each) for each in slots), Fraction(0))
        self.records = [_job_record(*each) | {"fixed": True} for each in slots]


def _saving(plan: Plan, solved: Plan | None) -> float | None:
    saving = float((plan.cost or 0) - (solved.cost or 0)) if solved else 0.0
    return saving if saving > 1e-9 * float(plan.cost or 0) else None


def _totals(plan: Plan, source: Plan) -> Record | None:
    """`source` is a plan as good, of which more may be proved."""
    if plan.totals is None or source.totals is None:
        return None
    end = max((run.end for run in plan.runs), default=plan.state.time)
    lengths = {"setup_time": float(plan.totals.setup_time), "setup_time_bound": float(source.totals.setup_time_bound)}
    return plan.totals.to_dict() | lengths | {"end": spell_time(plan.problem.clock, end)}


def _final_record(problem: Problem, final: FinalChange) -> Record:
    times = {key: spell_time(problem.clock, getattr(final, key)) for key in ("start", "end")}
    setup = {"setup_time": float(final.setup.time), "setup_forbidden": final.setup.forbidden}
    return {"family": final.family, "setup_from": final.after, **setup, **times}


def _skipped_record(problem: Problem, index: int) -> Record:
    job, due = problem.jobs[index], spell_time(problem.clock, problem.dates[index].due)
    return {"job": job.name, "family": job.family, "due": due, "cost": float(job.skip_cost or 0)}


def _job_record(problem: Problem, slot: ProjectedRun) -> Record:
    run = slot.run
    job, (_, due, deadline), pin = problem.jobs[run.job], problem.dates[run.job], problem.pins.get(run.job)
    times = {"setup_start": slot.setup_start, "start": run.start, "end": run.end, "due": due, "deadline": deadline}
    times |= {"pinned_start": pin, "wait_until": slot.wait_until}
    return {
        "job": job.name,
        "family": job.family,
        "line": problem.machines[run.line].name,
        "setup_from": slot.after,
        "setup_time": float(slot.setup.time),
        "setup_forbidden": slot.setup.forbidden,
        **{key: spell_time(problem.clock, time) for key, time in times.items()},
        "duration": float(run.duration),
        "speedup": float(projection.speedup_of(problem, run)),
        "tardiness": 0.0 if due is None else float(max(run.end - due, Fraction(0))),
        "misses_deadline": deadline is not None and run.end > deadline,
        "misses_pin": pin is not None and run.start != pin,
        "after": list(job.after),
        "pause": job.pause,
        "cost": float(projection.cost_of(problem, slot)),
        "quantity": None if job.quantity is None else float(job.quantity),
        "extra": dict(job.extra),
    }
