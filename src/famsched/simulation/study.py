"""`simulate`: make the first plan, then put every strategy through the same events, a batch of runs at a time."""

import numbers
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from famsched.api.parts import clock_offset, first_plan, planned_part
from famsched.api.policy import Policy
from famsched.errors import InputError, quote
from famsched.instance import Instance
from famsched.instance.features import features_in
from famsched.model.disturbances import Disturbances, Length, Share
from famsched.model.plan import Plan
from famsched.model.problem import Problem, require_problem
from famsched.model.records import Row
from famsched.runtime.limits import thread_count
from famsched.simulation.execution import SIMULATION
from famsched.simulation.lines import PLANNED, SimulatedLine
from famsched.simulation.results import STRATEGIES, Simulation, outcome_of
from famsched.simulation.scoring import Score

MOST_RUNS = 10_000_000

_RUNS, _REPLANNED_RUNS = 1000, 100


def simulate(
    source: Problem | Policy,
    *,
    mtbf: Length = None,
    mttr: Length = None,
    slowdown: Share = None,
    slowdown_chance: Share = None,
    stops: Iterable[Mapping[str, Any]] = (),
    runs: int | None = None,
    seed: int = 0,
    replan: bool | None = None,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
    plan: Plan | None = None,
) -> Simulation:
    """Compare the policy, the first plan shifted right, earliest due date and ATCS under the same disturbances.

    `mtbf` and `mttr` are the mean working time between failures and to repair. `stops` replaces them with a list
    written like a problem's downtime, which no strategy knows in advance. A job is slow with `slowdown_chance`
    (default 1), and then takes longer by the share `slowdown` on average. `replan` chooses between a policy and
    planning again after each disturbance; by default, a full policy, or a corridor if that is too large and there are
    runs enough to repay it. `progress` is called now and then with the share that is done. The same arguments always
    give the same result.

    With lines, each runs the jobs that `plan` puts there, under disturbances of its own: no job moves to another line
    after a breakdown, and a skipped job stays so. By default `solve` makes that plan. A stop may name its `line`.
    """
    policy = source.tabular if isinstance(source, Policy) else None
    problem = policy.instance.problem if policy else require_problem(source)
    SIMULATION.require(features := features_in(problem))
    given, places = _stops_by_line(problem, stops)
    disturbances = Disturbances.read(problem, mtbf, mttr, slowdown, slowdown_chance, given)
    seed, threads, report = _whole("seed", seed, 0, 2**64 - 1), thread_count(threads), progress or (lambda share: None)
    if runs is not None:
        runs = _whole("runs", runs, 1, MOST_RUNS)
    if not problem.jobs:
        raise InputError("The problem has no jobs, so there is nothing to simulate. Add some.")

    lines: dict[int, SimulatedLine] = {}
    if plan is None and not problem.lines and "skip_cost" not in features:
        lines[0] = SimulatedLine(policy or Instance.of(problem, all_time=True), disturbances, (), runs, replan=replan)
    else:
        plan = first_plan(problem, plan, threads)
        for at in sorted({run.line for run in plan.runs}):
            part = planned_part(plan, at)
            own = [stop for stop, place in zip(given, places, strict=True) if place in (None, at)] if places else given
            offset = clock_offset(problem, part)
            planned = [
                (problem.jobs[run.job].name, run.end - offset, run.duration) for run in plan.runs if run.line == at
            ]
            events = Disturbances.read(part, mtbf, mttr, slowdown, slowdown_chance, own)
            lines[at] = SimulatedLine(policy or Instance.of(part, all_time=True), events, planned, runs, replan=replan)
    replanned = any(line.replanned for line in lines.values())
    if runs is None:
        runs = (_REPLANNED_RUNS if replanned else _RUNS) if disturbances.random else 1

    scores = {}
    for done, (at, line) in enumerate(lines.items()):

        def on_share(share: float, done: int = done) -> None:
            report((done + share) / len(lines))

        scores[at] = line.scores(runs, seed, [at + 1] * bool(problem.lines), threads, on_share)
    if plan is None:
        result = _result(problem, scores[0], seed, disturbances, lines.values())
        return replace(result, proved=not (replanned or result.corridor or result.hedged))
    own_scores = {at: {name: _own(plan, at, lines[at], each) for name, each in scores[at].items()} for at in lines}
    parts = {
        name: _result(line.instance.problem, own_scores[at], seed, line.disturbances, [line])
        for at, line in lines.items()
        if (name := problem.machines[at].name) is not None
    }
    totals = {
        name: _joined(plan, [each[name] for each in own_scores.values()], 1 if name == PLANNED else runs)
        for name in (*STRATEGIES, PLANNED)
    }
    result = _result(problem, totals, seed, disturbances, lines.values())
    return replace(result, proved=plan.status == "optimal", lines=parts)


def _stops_by_line(problem: Problem, stops: Any) -> tuple[Any, list[int | None]]:
    """The stops without their `line`, and that as an index. What is no list of records is left to be refused."""
    if not problem.lines or isinstance(stops, str | Mapping) or not isinstance(stops, Iterable):
        return list(stops) if isinstance(stops, Iterator) else stops, []
    rows, places = [], []
    for number, stop in enumerate(stops, 1):
        line = None
        if isinstance(stop, Mapping):
            place = stop.place if isinstance(stop, Row) else f"stops, entry {number}"
            try:
                line = None if stop.get("line") is None else problem.line_index(stop["line"])
            except InputError as error:
                raise error.within(place) from None
            stop = Row({key: value for key, value in stop.items() if key != "line"}, place)
        rows.append(stop)
        places.append(line)
    return rows, places


def _own(plan: Plan, at: int, line: SimulatedLine, score: Score) -> Score:
    """A line's share of the plant's score: with its jobs' prices there and no makespan, and on the plant's clock."""
    problem = plan.problem
    fees = sum(problem.machines[at].work(problem.jobs[run.job]).cost for run in plan.runs if run.line == at)
    cost, end = (
        score.cost - score.makespan_cost + float(fees),
        score.end + float(clock_offset(problem, line.instance.problem)),
    )
    return score._replace(cost=cost, makespan_cost=np.zeros(len(cost)), end=end)


def _joined(plan: Plan, scores: list[Score], runs: int) -> Score:
    problem, none = plan.problem, np.zeros(runs, np.int64)
    since = float(problem.makespan_from)
    end = np.max([none + since, *(score.end for score in scores)], axis=0)
    makespan = float(problem.makespan_cost) * (end - since)
    cost = sum((score.cost for score in scores), makespan + float(plan.costs.get("skip", 0)))
    late_jobs = sum((score.late_jobs for score in scores), none)
    return Score(cost, late_jobs, sum((score.missed_deadlines for score in scores), none), makespan, end)


def _result(
    problem: Problem,
    scores: Mapping[str, Score],
    seed: int,
    disturbances: Disturbances,
    lines: Collection[SimulatedLine],
) -> Simulation:
    ours = scores["policy"]
    outcomes = {name: outcome_of(scores[name], ours, random=disturbances.random) for name in STRATEGIES}
    planned, replanned = float(scores[PLANNED].cost[0]), any(line.replanned for line in lines)
    result = Simulation(problem, len(ours.cost), seed, planned, replanned, outcomes, disturbances)
    return replace(result, corridor=any(line.corridor for line in lines), hedged=any(line.hedged for line in lines))


def _whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: {quote(value)} is out of range. Give a whole number from {least} to {most:,}.")
    return int(value)
