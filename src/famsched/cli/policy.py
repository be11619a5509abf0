"""`famsched policy`, `famsched show` and `famsched export`."""

import time as timer
from pathlib import Path
from typing import Annotated, Any

import typer

from famsched.api.building import build_policy, estimate_policy
from famsched.api.export import check_suffix
from famsched.api.parts import policy_problem, require_line
from famsched.api.policy import Policy, strategy_at
from famsched.cli import console, pictures
from famsched.cli.options import (
    DoneOption,
    ExactOption,
    JsonOption,
    LastOption,
    MemoryOption,
    MtbfOption,
    MttrOption,
    PlanOption,
    ProblemPath,
    SlowdownChanceOption,
    SlowdownOption,
    SourcePath,
    ThreadsOption,
    TimeOption,
    mishap_option,
    parse_done,
)
from famsched.cli.reading import Reading, reads_problem
from famsched.errors import InputError, quote
from famsched.formats.overwriting import refuse_overwrite
from famsched.instance import Instance
from famsched.model.plan import to_json
from famsched.model.problem import Problem
from famsched.model.state import State
from famsched.policy.build.building import build, is_instant
from famsched.runtime.limits import format_size
from famsched.views import text
from famsched.views.pictures import write_state
from famsched.views.policy_text import kind_lines

_LineOption = Annotated[
    str | None,
    typer.Option("--line", metavar="NAME", help="With several lines: for the jobs that the plan puts there."),
]


@reads_problem
def policy(
    reading: Reading,
    path: ProblemPath,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="POLICY", help="The file to write.")] = None,
    line: _LineOption = None,
    plan: PlanOption = None,
    mtbf: MtbfOption = None,
    mttr: MttrOption = None,
    slowdown: SlowdownOption = None,
    slowdown_chance: SlowdownChanceOption = None,
    miss_cost: Annotated[
        str | None, mishap_option("--miss-cost", "C", "What a missed deadline costs. Default: about a bad day's cost.")
    ] = None,
    corridor: Annotated[
        bool, typer.Option("--corridor", help="Only the states round the good plans, for a problem of any size.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option("--time-limit", metavar="S", help="Seconds to build. Default: 60 for a corridor.")
    ] = None,
    threads: ThreadsOption = None,
    exact: ExactOption = False,
    memory_limit: MemoryOption = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Build on this Dask scheduler.")] = None,
    estimate: Annotated[bool, typer.Option("--estimate", help="Only say what the build would need.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Build the optimal decision for every state and time, and save it.

    With breakdowns or slowdowns, it has the least expected cost. A plain build that was cut short resumes.

    Example: famsched policy seven-jobs.json -o seven.policy
    """
    if output is None and not estimate:
        raise InputError("The policy needs a file. Add -o POLICY, or --estimate to see its size first.")
    if estimate and corridor:
        raise InputError("A corridor is as large as --time-limit and --memory-limit allow. Leave out --estimate.")
    if output is not None and plan is not None:
        refuse_overwrite(output, [plan])
    problem = reading.problem(path)
    problem = policy_problem(problem, line, reading.plan(plan, problem), threads)
    mishaps: dict[str, Any] = {"mtbf": mtbf, "mttr": mttr, "slowdown": slowdown, "slowdown_chance": slowdown_chance}
    if estimate or output is None:
        needs = estimate_policy(problem, exact=exact, threads=threads, **mishaps)
        console.answer(needs._asdict(), [f"The policy has {needs}."], as_json=as_json)
        return
    began = timer.perf_counter()
    with console.progress_line() as show:
        built = build_policy(
            problem,
            exact=exact,
            threads=threads,
            memory_limit=memory_limit,
            path=output,
            cluster=cluster,
            miss_cost=miss_cost,
            corridor=corridor,
            time_limit=time_limit,
            progress=lambda share: show(f"{share:.0%} of the policy"),
            **mishaps,
        )
    seconds, size, first = timer.perf_counter() - began, output.stat().st_size, built.decide()
    summary = {"status": first.status, "cost": to_json(first.cost_to_go), "order": problem.order}
    summary |= built.stats._asdict() | {"bytes": size, "seconds": seconds, "path": str(output)}
    feasible = first.status != "infeasible"
    expectation = built.expectation
    summary |= {"corridor": built.corridor, "expectation": expectation and expectation._asdict()}
    outcome = f"it costs {text.number(first.cost_to_go)}" + " on average" * bool(expectation)
    outcome = outcome if feasible else "no plan meets every rule"
    lines = [
        f"Wrote {output}: {built.stats.states:,} states, {built.stats.rules:,} rules, {format_size(size)}.",
        f"From the start {outcome}, with {text.ORDER_RULES[problem.order]}.",
        *kind_lines(built),
    ]
    if problem.part and problem.part.line is not None:
        summary |= {"line": problem.part.line, "jobs": [job.name for job in problem.jobs]}
        lines.insert(1, f"It is for the {len(problem.jobs)} jobs that the plan puts on {quote(problem.part.line)}.")
    console.answer(summary, lines, as_json=as_json)
    console.exit_for(first.status)


@reads_problem
def show(
    reading: Reading,
    path: SourcePath,
    done: DoneOption = None,
    last: LastOption = None,
    time: TimeOption = None,
    line: _LineOption = None,
    plan: PlanOption = None,
    next_family: Annotated[
        str | None, typer.Option("--next", metavar="FAMILY", help="On condition that this family runs next.")
    ] = None,
    exact: ExactOption = False,
    outputs: pictures.PicturesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a state's rules and its cost-to-go over all time.

    Example: famsched show seven-jobs.json --done P1=1 --exact
    """
    source = _source(reading, path, line, plan, exact=exact)
    problem = source if isinstance(source, Problem) else source.problem
    state = State.of(problem, parse_done(problem, done), last, time)
    pictures.check_outputs(outputs, [path, *problem.files])
    built = _policy(source, state, exact=exact)
    strategy = strategy_at(built, state, next_family)
    console.answer(strategy, [*kind_lines(built), *text.strategy_lines(strategy)], as_json=as_json)
    for output in outputs or ():
        write_state(built, state, strategy, next_family, output)
        console.note(f"Wrote {output}")


@reads_problem
def export(
    reading: Reading,
    path: SourcePath,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .json file.")],
    line: _LineOption = None,
    plan: PlanOption = None,
    reachable: Annotated[
        bool, typer.Option("--reachable", help="Only the states that following the policy reaches, under any delays.")
    ] = False,
    exact: ExactOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write a policy's rules as a table, for a controller that has no Python.

    Example: famsched export seven-jobs.json --reachable -o rules.csv
    """
    check_suffix(output)
    refuse_overwrite(output, [path, plan] if plan else [path])
    built = _policy(_source(reading, path, line, plan, exact=exact), None, exact=exact)
    built.export(output, reachable=reachable)
    size = output.stat().st_size
    lines = [f"Wrote {output}: {format_size(size)}.", *kind_lines(built)]
    console.answer({"path": str(output), "bytes": size}, lines, as_json=as_json)


def _source(reading: Reading, path: Path, line: str | None, plan: Path | None, *, exact: bool) -> Problem | Policy:
    source = reading.source(path, exact=exact)
    if isinstance(source, Problem):
        return policy_problem(source, line, reading.plan(plan, source), None)
    if plan is not None:
        raise InputError(f"{path} is a saved policy, whose jobs are settled. Leave out --plan.")
    require_line(source.problem, line)
    return source


def _policy(source: Problem | Policy, state: State | None, *, exact: bool) -> Policy:
    """A policy that covers `state` and what follows it, answering in fractions or floats as asked."""
    if isinstance(source, Policy):
        if source.exact or not exact:
            return Policy(source.tabular, exact=exact)
        source = source.problem
    instance = Instance.of(source, state, all_time=True)
    with console.progress_line() as progress:
        tabular = build(
            instance, exact=exact or is_instant(instance), progress=lambda share: progress(f"{share:.0%} of the policy")
        )
    return Policy(tabular, exact=exact)
