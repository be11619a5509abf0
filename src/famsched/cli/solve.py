"""`famsched solve` and `famsched next`."""

import time as timer
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from famsched.api import solving
from famsched.api.parts import require_line
from famsched.api.policy import Policy
from famsched.api.progress import Progress
from famsched.cli import console
from famsched.cli.options import (
    DoneOption,
    ExactOption,
    FreezeOption,
    JsonOption,
    LastsOption,
    MemoryOption,
    OutputsOption,
    ProblemPath,
    SeedOption,
    SinceOption,
    SourcePath,
    ThreadsOption,
    TimeLimitOption,
    TimesOption,
    parse_done,
    parse_last,
    parse_time,
)
from famsched.cli.reading import Reading, reads_problem
from famsched.formats.given_plan import GivenPlan
from famsched.formats.overwriting import refuse_overwrite
from famsched.model.plan import Decision, Plan
from famsched.model.problem import Problem
from famsched.model.state import State, finished_jobs
from famsched.planning import earlier_plan
from famsched.planning import solve as solve_problem
from famsched.policy.table.plans import followed_plan
from famsched.runtime.atomic import PathLike, require_folder
from famsched.runtime.process import was_interrupted
from famsched.views import text
from famsched.views.totals import WIDE_GAP
from famsched.views.writing import write_plan, writer_for


@reads_problem
def solve(
    reading: Reading,
    path: ProblemPath,
    done: DoneOption = None,
    last: LastsOption = None,
    time: TimesOption = None,
    since: SinceOption = None,
    freeze: FreezeOption = None,
    time_limit: TimeLimitOption = None,
    threads: ThreadsOption = None,
    memory_limit: MemoryOption = None,
    seed: SeedOption = 0,
    exact: ExactOption = False,
    outputs: OutputsOption = None,
    fewest_missed: Annotated[
        bool, typer.Option("--fewest-missed", help="If deadlines conflict, give the plan that misses the fewest.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest plan, from the start or from any state.

    Example: famsched solve seven-jobs.json --done P1=1 --time 11 -o plan.xlsx

    The next day: famsched solve export.csv --since plan.xlsx --time now --freeze 8h -o next.xlsx
    """
    problem = reading.problem(path)
    require_writable(outputs, [path, since, *problem.files])
    limits = {"time_limit": time_limit, "threads": threads, "memory_limit": memory_limit, "seed": seed}
    state, earlier = _state(problem, done, last, time, since), _earlier(reading, problem, since)
    plan = solve_with_progress(problem, **state, since=earlier, freeze=freeze, exact=exact, **limits)
    solved = timer.perf_counter()
    if fewest_missed and plan.fewest_missed:
        console.note("No plan meets every deadline. This is the one that misses the fewest.")
        plan = replace(plan.fewest_missed, conflict=plan.conflict, notes=plan.notes, seconds=plan.seconds)
    if as_json:
        console.say_json(plan.to_dict())
        for note in plan.notes:
            console.note(note)
    else:
        console.say(text.plan_lines(plan))
    for output in outputs or ():
        if plan.status == "unknown":
            console.note(f"There is no plan to write to {output}.")
        else:
            left = solving.seconds_of(time_limit) - plan.seconds - (timer.perf_counter() - solved)
            write_plan(plan, output, time_limit=max(0.0, left), threads=threads)
            console.note(f"Wrote {output}")
    console.exit_for(plan.status)


@reads_problem
def next_job(
    reading: Reading,
    path: SourcePath,
    line: Annotated[str | None, typer.Option("--line", metavar="NAME", help="One line. Default: every line.")] = None,
    done: DoneOption = None,
    last: LastsOption = None,
    time: TimesOption = None,
    since: SinceOption = None,
    freeze: FreezeOption = None,
    time_limit: TimeLimitOption = None,
    threads: ThreadsOption = None,
    seed: SeedOption = 0,
    exact: ExactOption = False,
    as_json: JsonOption = False,
) -> None:
    """Say what to run now, and how fast. A saved policy answers at once; a problem is solved from the state.

    Example: famsched next seven-jobs.json --done P1=1 --time 11
    """
    source = reading.source(path, exact=exact)
    problem = source if isinstance(source, Problem) else source.problem
    if not problem.lines:  # as in a saved policy, which may be that of one line
        require_line(problem, line)
        line = None
    elif line is not None:
        problem.line_index(line)
    state, earlier = _state(problem, done, last, time, since), _earlier(reading, problem, since)
    limits = {"time_limit": time_limit, "threads": threads, "seed": seed}
    kind: dict[str, Any] = {}
    if isinstance(source, Problem) or (exact and not source.exact) or since or freeze:
        plan = solve_with_progress(problem, **state, since=earlier, freeze=freeze, exact=exact, **limits)
        if isinstance(source, Policy) and source.expectation:
            console.note("A policy takes no --since or --freeze. This is planned as if nothing more will go wrong.")
            plan = replace(plan, status="feasible") if plan.status == "optimal" else plan
        for note in plan.notes:
            console.note(note)
        names = [each.name for each in problem.machines if line in (None, each.name)]
        decisions = {name: Decision.first_of(plan, name) for name in names}
        lines = text.decision_lines(decisions, problem.clock, timed_out=plan.timed_out, frozen=bool(plan.frozen))
    else:
        if not source.tabular.optimal:
            here = State.of(problem, **state)
            followed = followed_plan(source.tabular, here, exact=False).status != "unknown"
            kind = {"corridor": followed and source.corridor, "expected": followed and bool(source.expectation)}
            state["last"] = here.last
        decisions = {None: Policy(source.tabular, exact=exact, limits=limits).decide(**state)}
        lines = text.decision_lines(decisions, problem.clock, **kind)
    console.answer(_decisions_json(decisions, every=line is None) | kind, lines, as_json=as_json)
    console.exit_for(next(iter(decisions.values())).status)


def _decisions_json(decisions: Mapping[str | None, Decision], *, every: bool) -> dict[str, Any]:
    """The job that starts first on any of the lines, and with `every` the list of them all."""
    records = {name: each.to_dict() | ({} if name is None else {"line": name}) for name, each in decisions.items()}
    starts: dict[str | None, Any] = {name: each.start for name, each in decisions.items() if each.start is not None}
    first = records[min(starts, key=starts.__getitem__, default=next(iter(records)))]
    return first | ({"lines": list(records.values())} if every and None not in records else {})


def _state(
    problem: Problem, done: list[str] | None, last: list[str] | None, time: list[str] | None, since: Path | None
) -> dict[str, Any]:
    finished = parse_done(problem, done)
    if not time and since is None and 0 < len(finished_jobs(problem, finished)) < len(problem.jobs):
        start = problem.clock.text(State.of(problem).time)
        console.note(f"warning: jobs are done, but the rest is planned from the start, {start}. Give --time.")
    return {"done": finished, "last": parse_last(problem, last), "time": parse_time(problem, time)}


def _earlier(reading: Reading, problem: Problem, since: Path | None) -> GivenPlan | None:
    notation = {"date_order": reading.date_order, "decimal": reading.decimal, "encoding": reading.encoding}
    return None if since is None else earlier_plan(since, problem, **notation)


def require_writable(outputs: Iterable[Path] | None, inputs: Sequence[PathLike | None]) -> None:
    """Before a search, so that a slip does not waste it."""
    for output in outputs or ():
        writer_for(output)
        refuse_overwrite(output, inputs)
        require_folder(output)


def solve_with_progress(problem: Problem, **options: Any) -> Plan:
    with console.progress_line() as show:
        plan = solve_problem(problem, progress=lambda progress: show(_standing(progress)), **options)
    if plan.status == "unknown" and was_interrupted():
        raise KeyboardInterrupt
    return plan


def _standing(progress: Progress) -> str:
    if progress.cost is None or progress.gap is None:
        return f"no plan yet, bound {progress.bound:.7g}"
    standing = f"bound {progress.bound:.7g}, gap {progress.gap:.2%}"
    if progress.gap > WIDE_GAP and progress.improved is not None:
        standing = f"improved {progress.seconds - progress.improved:.0f} s ago, proof gap {progress.gap:.0%}"
    elif not progress.gap and progress.setup_time:
        standing = f"proved; setup time {progress.setup_time:.7g}"
    return f"best {progress.cost:.7g}, {standing}  (Ctrl-C keeps this plan)"
