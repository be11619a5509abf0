"""Plans, decisions and strategies as plain text for a terminal."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from fractions import Fraction

from rich.cells import cell_len

from famsched.api.strategy import Strategy
from famsched.model.clock import Clock, Moment, to_minute
from famsched.model.plan import Decision, Entry, FinalSetup, Finding, Plan
from famsched.model.values import UNIT_SIGNS
from famsched.piecewise import Number
from famsched.views.totals import tie_break_text, wide_gap_text

ORDER_RULES = {
    "due": "each family in due-date order",
    "listed": "each family in the order listed",
    "free": "any order within a family",
}
_COST_NAMES = {"speedup": "speed-ups", "setup": "setups", "late_fee": "late fees", "skip": "skipped jobs"}
_COST_NAMES |= {"line": "line costs"}
_MOST_NAMES = 20
_DIRECTION_CONTROLS = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\u2028\u2029")


def printable(text: str) -> str:
    """`text` with whatever a terminal would obey, rather than show, spelt out."""
    if text.isprintable():
        return text
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") or char in _DIRECTION_CONTROLS else char
        for char in text
    )


def number(value: Number) -> str:
    """A fraction as it is; a float to four decimals, or four significant digits if it is smaller."""
    if isinstance(value, Fraction):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if 1e-9 < abs(value) < 0.1:
        return f"{value:.4g}"
    return f"{round(value, 4) + 0.0:.4f}".rstrip("0").removesuffix(".")


def moment(value: Moment) -> str:
    if not isinstance(value, datetime):
        return number(value)
    return value.strftime("%a %Y-%m-%d %H:%M:%S").removesuffix(":00")


def due_text(due: Moment | None, when: Callable[[Moment | None], str]) -> str:
    """`when(due)`, but midnight closes the day before, which is the day that the planner wrote."""
    if isinstance(due, datetime) and due.time() == datetime.min.time():
        return when(due - timedelta(days=1)).replace("00:00", "24:00")
    return when(due)


def length(value: Number, clock: Clock) -> str:
    return f"{number(value)} {UNIT_SIGNS[clock.unit]}" if clock.unit else number(value)


def table(head: Sequence[str], rows: Iterable[Sequence[str]], left: int) -> Iterator[str]:
    """Aligned columns, the first `left` of them to the left. Nothing is cut short, and empty columns are left out."""
    cells = [[printable(cell) for cell in row] for row in (head, *rows)]
    widths = {
        column: max(cell_len(row[column]) for row in cells)
        for column in range(len(head))
        if any(row[column] for row in cells[1:])
    }
    for row in cells:
        pads = {column: " " * (width - cell_len(row[column])) for column, width in widths.items()}
        yield "  ".join(row[at] + pad if at < left else pad + row[at] for at, pad in pads.items()).rstrip()


def plan_lines(plan: Plan) -> Iterator[str]:
    if plan.cost is None:
        yield from _no_plan_lines(plan)
        yield from plan.notes
        return
    yield from schedule_lines(plan)
    yield cost_line(plan)
    rule = rule_text(plan)
    if plan.status == "optimal":
        yield f"Proved optimal, with {rule}."
    elif plan.bound is not None:
        yield f"Not proved optimal: with {rule}, no plan costs less than {number(plan.bound)} (gap {plan.gap:.2%})."
        yield from filter(None, [wide_gap_text(plan)])
    yield from totals_lines(plan)
    yield from finding_lines(plan.violations)
    yield from plan.notes


def rule_text(plan: Plan) -> str:
    """What a plan's status and bound hold under, to follow the word "with"."""
    count, rule = len(plan.frozen), ORDER_RULES[plan.problem.order]
    return f"{rule}, under the freeze of {count} job{'s' * (count > 1)}" if count else rule


def start_text(plan: Plan) -> str:
    return moment(plan.problem.clock.moment(float(plan.state.time)))


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def totals_lines(plan: Plan) -> Iterator[str]:
    totals, clock = plan.totals, plan.problem.clock
    if totals is None or not plan.schedule:
        return
    setups = f"Setups: {totals.setups}" + (f", taking {length(totals.setup_time, clock)}" if totals.setup_time else "")
    late = f"Late jobs: {totals.late_jobs} of {len(plan.schedule)}."
    skipped = f" Skipped: {len(plan.skipped)}." if plan.skipped else ""
    yield f"{setups}. {late}{skipped} End: {moment(_to_minute(totals.end, plan))}."
    yield from filter(None, [tie_break_text(plan, lambda time: length(time, clock))])


def schedule_lines(plan: Plan) -> Iterator[str]:
    """A table for each line, and one of the skipped jobs. With several, a last one sums up the lines."""
    problem = plan.problem
    if not plan.schedule and not plan.skipped:
        yield "No jobs are left to run."
        return
    when, lines = _when(plan), {line.name: list[Entry]() for line in problem.machines}
    for entry in plan.schedule:
        lines[entry.line].append(entry)
    finals = {setup.line: setup for setup in plan.final_setups if setup.setup_time or setup.cost}
    for name, entries in lines.items():
        if name is not None:
            yield f"Line {name}" + ("" if entries else " runs nothing.")
        yield from _job_table(plan, entries, when) if entries else ()
        if final := finals.get(name):
            span = f"from {when(final.start)} to {when(final.end)}"
            yield f"Then change over to {final.family}, {span}, at a cost of {number(final.cost)}."
        yield from [""] if entries or name is not None else ()
    if plan.skipped:
        jobs = (problem.jobs[problem.job_index[name]] for name in plan.skipped)
        price = Fraction if plan.exact else float
        rows = ((job.name, job.family, due_text(job.due, when), number(price(job.skip_cost or 0))) for job in jobs)
        yield from ("Skipped", *table(("job", "family", "due", "cost"), rows, left=2), "")
    if len(lines) > 1 and plan.schedule:
        head = ("line", "jobs", "setups", "setup" + _unit(plan), "work" + _unit(plan), "late jobs", "end", "cost")
        sums = (_line_sums(name or "", entries, finals.get(name), when) for name, entries in lines.items())
        yield from (*table(head, sums, left=1), "")


def _unit(plan: Plan) -> str:
    return f" ({UNIT_SIGNS[plan.problem.clock.unit]})" if plan.problem.clock.unit else ""


def _to_minute(time: Moment, plan: Plan) -> Moment:
    return to_minute(time) if isinstance(time, datetime) and plan.problem.clock.unit != "second" else time


def _when(plan: Plan) -> Callable[[Moment | None], str]:
    times = [time for entry in plan.schedule for time in (entry.start, entry.end, entry.due) if time is not None]
    years = {time.year for time in times if isinstance(time, datetime)}

    def when(time: Moment | None) -> str:
        if isinstance(time, datetime):
            return to_minute(time).strftime("%a %d %b %H:%M" if len(years) == 1 else "%a %Y-%m-%d %H:%M")
        return "" if time is None else number(time if plan.exact else float(time))

    return when


def _job_table(plan: Plan, entries: Sequence[Entry], when: Callable[[Moment | None], str]) -> Iterator[str]:
    def unless_zero(value: Number) -> str:
        return number(value) if value else ""

    notes = dict.fromkeys(plan.frozen, "frozen") | dict.fromkeys(plan.running, "running")
    head = ("job", "family", "setup" + _unit(plan), "start", "end", "duration", "sped up", "due", "late", "cost", "")
    rows = (
        (
            *(entry.job, entry.family, unless_zero(entry.setup_time), when(entry.start), when(entry.end)),
            *(number(entry.duration), unless_zero(entry.speedup), due_text(entry.due, when)),
            *(unless_zero(entry.tardiness), number(entry.cost), notes.get(entry.job, "")),
        )
        for entry in entries
    )
    return table(head, rows, left=2)


def _line_sums(
    name: str, entries: Sequence[Entry], final: FinalSetup | None, when: Callable[[Moment | None], str]
) -> Sequence[str]:
    steps: list[Entry | FinalSetup] = [*entries, *([final] if final else [])]
    setups = [step.setup_time for step in steps if step.setup_time]
    late = sum(entry.tardiness > 0 for entry in entries)
    return (
        *(
            name,
            str(len(entries)),
            str(len(setups)),
            number(sum(setups)),
            number(sum(each.duration for each in entries)),
        ),
        *(str(late), when(steps[-1].end) if steps else "", number(sum(step.cost for step in steps))),
    )


def cost_line(plan: Plan) -> str:
    assert plan.cost is not None
    parts = " + ".join(f"{_COST_NAMES.get(kind, kind)} {number(cost)}" for kind, cost in plan.costs.items() if cost)
    return f"Cost {number(plan.cost)}" + (f" = {parts}" if parts else "")


def finding_lines(findings: Iterable[Finding]) -> Iterator[str]:
    return (f"  - {finding.message}" for finding in findings)


def _no_plan_lines(plan: Plan) -> Iterator[str]:
    if plan.status != "infeasible":
        yield no_answer(timed_out=plan.timed_out)
        return
    yield "No plan meets every rule." + (" These cannot all hold:" if plan.conflict else "")
    yield from finding_lines(plan.conflict)
    if plan.least_late and plan.least_late.cost is not None:
        yield from ("", "The least late plan:", "")
        yield from schedule_lines(plan.least_late)
        yield cost_line(plan.least_late)
        yield from finding_lines(plan.least_late.violations)
        if plan.fewest_missed and (count := len(plan.least_late.violations)) > 1:
            fewest = len(plan.fewest_missed.violations)
            if fewest < count:
                yield f"That plan misses {count} deadlines. A plan can miss only {fewest}: --fewest-missed gives it."
            elif fewest == plan.missed_bound:
                yield f"No plan misses fewer than these {count} deadlines."
            if fewest != plan.missed_bound:
                yield f"No plan that misses fewer than {fewest} was found. The bound is {plan.missed_bound}."


def no_answer(*, timed_out: bool) -> str:
    if timed_out:
        return "No plan was found within the limits, and none is ruled out. Raise --time-limit."
    return "No plan was found, and none is ruled out. The search was stopped, ran out of memory, or needs --exact."


def decision_lines(
    decisions: Mapping[str | None, Decision],
    clock: Clock,
    *,
    timed_out: bool = False,
    frozen: bool = False,
    expected: bool = False,
    corridor: bool = False,
) -> Iterator[str]:
    """The decisions of one plan, by line. The last two say what kind of policy's rules they come from."""
    first = next(iter(decisions.values()))
    if first.status == "infeasible":
        yield "No plan from this state meets every rule. `famsched solve` names the conflict."
        return
    if first.status == "unknown":
        yield no_answer(timed_out=timed_out)
        return
    for line, each in decisions.items():
        if each.start is None or each.end is None or each.duration is None:
            yield "No jobs are left to run." if line is None else f"Line {line} has nothing to run."
        else:
            yield (
                f"{'Run' if line is None else f'On line {line}, run'} {each.job} (family {each.family}) "
                f"for {length(each.duration, clock)}, from {moment(each.start)} to {moment(each.end)}."
            )
    if first.cost_to_go or any(each.job is not None for each in decisions.values()):
        proof = "proved optimal" if first.status == "optimal" else "the best found, not proved optimal"
        if corridor or expected:
            proof = "by following the corridor, not proved optimal" if corridor else "by following the policy"
        name = cost_name(expected=expected) + ("" if None in decisions else " on all lines")
        yield f"{name}: {number(first.cost_to_go)}, {proof}{' under the freeze' * frozen}."


def cost_name(*, expected: bool) -> str:
    return "Expected cost to go" if expected else "Cost to go"


def no_plan(strategy: Strategy) -> str:
    """What it means that a strategy has no rule. Only a plain policy proves that there is no plan."""
    if strategy.corridor or strategy.expectation:
        return f"the {'corridor' if strategy.corridor else 'policy'} has no plan"
    return "no plan meets every rule"


def never_a_plan(strategy: Strategy) -> str:
    if strategy.corridor or strategy.expectation:
        return f"{no_plan(strategy).capitalize()} from this state, at any time."
    return "No plan from this state meets every rule, at any time."


def strategy_lines(strategy: Strategy) -> Iterator[str]:
    clock = strategy.problem.clock
    pieces = strategy.cost_to_go.pieces

    def when(time: Number) -> str:
        return moment(clock.moment(time))

    def stretch(since: Number, until: Number) -> str:
        if since == -math.inf:
            return "at any time" if until == math.inf else f"until {when(until)}"
        return f"from {when(since)} on" if until == math.inf else f"from {when(since)} to {when(until)}"

    if not pieces:
        yield never_a_plan(strategy)
        return
    if clock.origin:
        yield f"t is in {clock.unit}s since {moment(clock.origin)}."
    if strategy.horizon:
        yield f"The calendar runs from {when(strategy.horizon[0])} to {when(strategy.horizon[1])}."
    yield "What to run, by the time t at which the machine is free:" if strategy.rules else "No jobs are left to run."
    for rule in strategy.rules:
        wait = "" if rule.start is None else f", starting at {when(rule.start)}"
        duration = _formula(*rule.duration) + (f" {UNIT_SIGNS[clock.unit]}" if clock.unit else "")
        yield f"  {stretch(rule.since, rule.until)}: run {rule.job} for {duration}{wait}"
    yield f"{cost_name(expected=bool(strategy.expectation))}{' in the corridor' * strategy.corridor}:"
    since: Number = -math.inf
    for until, intercept, slope in pieces:
        yield f"  {stretch(since, until)}: {_formula(intercept, slope)}"
        since = until
    if since < math.inf:
        yield f"  after {when(since)}: {no_plan(strategy)}"


def _formula(intercept: Number, slope: Number) -> str:
    if not slope:
        return number(intercept)
    term = "t" if abs(slope) == 1 else f"{number(max(slope, -slope))} t"
    if slope < 0:
        return f"{number(intercept)} − {term}"
    return f"{term} {'+' if intercept > 0 else '−'} {number(max(intercept, -intercept))}" if intercept else term
