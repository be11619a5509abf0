"""When a new plan replaces the one that is shown. Operators prepare for what they see, so it must be worth it.

    nothing but time has passed    the sequence stands
    the plan takes its course      the next jobs stand, and the rest move for a real saving or a proved optimum
    news, such as a breakdown      every job may move

A freeze holds the next jobs through all news but `replan`. These holds give way if that keeps a deadline, a pin or
another rule. A planner's plan holds all its jobs, whatever happens. Against a policy, only a freeze holds any.
"""

import math
from collections.abc import Collection
from fractions import Fraction
from itertools import takewhile
from typing import NamedTuple

from famsched.floor import solving
from famsched.floor.history import Lineup
from famsched.floor.log import Advice
from famsched.floor.question import Outlook, Question, lineup_of
from famsched.floor.stopgap import stopgap
from famsched.model.plan import Plan

NEXT_JOBS = 3  # on each line, which stand unless a freeze says otherwise
_WORTH_IT = Fraction(1, 100)  # of the cost


class Answer(NamedTuple):
    advice: Advice | None = None
    question: Question | None = None
    outlook: Outlook | None = None  # perhaps for an earlier question, if the solver failed
    fixed: frozenset[str] = frozenset()
    solved: Plan | None = None  # the solver's own plan, whatever its status
    final: bool = False
    error: str | None = None


def carried_over(question: Question, earlier: Answer) -> Plan:
    """The earlier answer's sequence and speeds, moved to the present."""
    advice = earlier.advice
    fixed = earlier.fixed if advice and advice.news == question.news else ()
    return stopgap(question, advice and advice.lineup, fixed, earlier.outlook.plan if earlier.outlook else None)


def fixed_jobs(question: Question, outlook: Outlook, advice: Advice | None, freeze: Fraction | None) -> frozenset[str]:
    held = question.followed or (advice.lineup if advice and advice.news == question.news else None)
    fixed: list[str] = []
    for (line, names), slots in zip(outlook.lineup.lines.items(), outlook.slots, strict=True):
        if question.followed:
            count = len(names)
        elif freeze is None:
            count = NEXT_JOBS
        else:
            count = sum(slot.setup_start < slots[0].setup_start + freeze for slot in slots)
        fixed += takewhile(set(held.lines.get(line, ()) if held else ()).__contains__, names[:count])
    return frozenset(fixed)


def replanned(
    question: Question, earlier: Answer, freeze: Fraction | None, solve: solving.Solve, *, first: bool, last: bool
) -> Answer:
    """The `first` search for a question is short and free. If it is not the `last`, a longer one may follow."""
    advice = earlier.advice
    if first or earlier.outlook is None:
        kept = Outlook(question, solving.timed(question, lineup_of(carried_over(question, earlier))))
    else:
        kept = earlier.outlook
    fixed = fixed_jobs(question, kept, advice, freeze)
    idle = advice is not None and advice.revision == question.revision
    news = advice is None or advice.news != question.news
    if first or not fixed or (any(kept.broken) and not question.followed):
        plan, solved = solving.freely(question, kept.plan, solve)
    else:
        plan, solved = solving.behind(question, kept.plan, fixed, solve), None
    proved = solved is not None and solved.status == "optimal"
    shown, blocked = kept, False
    if plan is not None:
        found = Outlook(question, plan)
        mends = found.broken < kept.broken
        blocked = not _begins_with(found.lineup, kept.lineup, fixed)
        blocked = blocked and (question.followed is not None or not (mends or (proved and freeze is None)))
        if found.lineup == kept.lineup:
            better = (found.broken, found.cost) <= (kept.broken, kept.cost)
        elif news or proved:
            better = (found.broken, found.cost, found.setup_time) < (kept.broken, kept.cost, kept.setup_time)
        else:
            better = (found.broken, found.cost) < (kept.broken, kept.cost * (1 - _WORTH_IT))
        # With no earlier advice there is nothing to stay near, and the solver has broken its ties already.
        better = better or (advice is None and (found.broken, found.cost) <= (kept.broken, kept.cost))
        if better and not blocked and (not idle or mends or found.lineup == kept.lineup):
            shown = found
    settled = proved and solved is not None and solved.tie_break != "timed_out" and not blocked
    all_fixed = len(fixed) == len(kept.plan.runs) and (question.followed is not None or not kept.plan.skipped)
    final = idle or settled or (last and not (first and fixed)) or (bool(fixed) and all_fixed and not any(kept.broken))
    known = (question.revision, question.news) if final else advice[1:] if advice else (None, None)
    advice = Advice(_with_taken(question, shown.lineup, advice), *known)
    if not first and solved is None:
        solved = earlier.solved
    return Answer(advice, question, shown, fixed_jobs(question, shown, advice, freeze), solved, final)


def as_given(question: Question, outlook: Outlook, earlier: Answer, freeze: Fraction | None) -> Answer | None:
    """A policy's plan as the final answer, or None if it would move a frozen job."""
    # No search knows of it, so the first one after it is free.
    advice = Advice(_with_taken(question, outlook.lineup, earlier.advice))
    proved = outlook.plan if outlook.plan.status == "optimal" else None
    if freeze is None:
        return Answer(advice, question, outlook, solved=proved, final=True)
    kept = Outlook(question, carried_over(question, earlier))
    fixed = fixed_jobs(question, kept, earlier.advice, freeze)
    if not _begins_with(outlook.lineup, kept.lineup, fixed) and outlook.broken >= kept.broken:
        return None
    advice = advice._replace(news=question.news)
    return Answer(advice, question, outlook, fixed_jobs(question, outlook, advice, freeze), proved, final=True)


def _begins_with(new: Lineup, old: Lineup, fixed: Collection[str]) -> bool:
    heads = {line: [name for name in names if name in fixed] for line, names in old.lines.items()}
    return all(new.lines[line][: len(head)] == head for line, head in heads.items())


def _with_taken(question: Question, lineup: Lineup, advice: Advice | None) -> Lineup:
    """Jobs that have been taken up keep their old places, to return to if that is undone."""
    index, lines = question.problem.job_index, {line: list(names) for line, names in lineup.lines.items()}
    for line, names in lines.items():
        for place, name in enumerate(advice.lineup.lines.get(line, ()) if advice else ()):
            if index.get(name) in question.state.done:
                names.insert(place, name)
    return Lineup(lines, lineup.skipped)


def verdict(question: Question, outlook: Outlook, solved: Plan | None) -> tuple[str, float | None]:
    """The status and the gap of what is shown. It is optimal only at the cost that the solver proved the least."""
    plan, cost = outlook.plan, float(outlook.cost)
    if any(outlook.broken):
        passed = any(question.problem.pins.get(run.job, math.inf) < question.state.time for run in plan.runs)
        return "infeasible" if passed or (solved and solved.status == "infeasible") else "unknown", None
    if not plan.runs and not plan.skipped:
        return "optimal", 0.0
    if solved is None or solved.bound is None:
        return "feasible", None
    if solved.status == "optimal" and not plan.violations and math.isclose(cost, solved.bound, rel_tol=1e-12):
        return "optimal", 0.0
    return "feasible", max(1 - float(solved.bound) / cost, 0.0) if cost else 0.0
